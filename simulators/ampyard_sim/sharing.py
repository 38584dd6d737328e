"""How the hardware divides a charger's total among its cables."""


def share_a(total_a: float, wanted_a: dict[int, float], least_a: float) -> dict[int, float]:
    """Shares a current equally, with what one cable leaves going to the others.

    Where the total cannot give every cable the minimum, those listed first are fed.
    """
    fed = [cable for place, cable in enumerate(wanted_a, 1) if place * least_a <= total_a]
    shares_a = {}
    for served, cable in enumerate(sorted(fed, key=wanted_a.__getitem__)):
        shares_a[cable] = min(wanted_a[cable], total_a / (len(fed) - served))
        total_a -= shares_a[cable]
    return shares_a
