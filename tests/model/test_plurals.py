from ampyard.model.plurals import counted


def test_only_one_is_singular():
    assert [counted(n, "driver") for n in (0, 1, 1200)] == [
        "0 drivers",
        "1 driver",
        "1,200 drivers",
    ]
