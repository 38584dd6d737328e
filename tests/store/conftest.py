import shutil
from importlib.resources import files

import pytest

from ampyard.store import database
from ampyard.store.backup import schema


@pytest.fixture
def release(tmp_path, monkeypatch):
    """Makes this a later release, with one more migration that runs the given statements."""

    def release(*statements):
        folder, head = tmp_path / "migrations", schema.revisions()[-1]
        shutil.copytree(files("ampyard_migrations"), folder)
        (folder / "versions" / "later.py").write_text(
            "import sqlalchemy as sa\nfrom alembic import op\n"
            f"revision, down_revision = 'later', {head!r}\n"
            "def upgrade():\n" + "".join(f"    {line}\n" for line in statements)
        )
        today = database.alembic_config

        def later(connection):
            config = today(connection)
            config.set_main_option("script_location", str(folder))
            return config

        monkeypatch.setattr(database, "alembic_config", later)

    yield release
    schema.tables_at.cache_clear()  # the next test's "later" is another
