"""The one way in for prices and forecasts, whether they were pushed or fetched."""

from ampyard.forecast.outlook import Series, SeriesName
from ampyard.model.events.site import SeriesPushed
from ampyard.service.feature import Writer
from ampyard.service.runtime import SiteRuntime
from ampyard.store import series


async def push_series(
    live: SiteRuntime, name: SeriesName, values: Series, also: Writer | None = None
) -> None:
    """Stores the values, in one transaction with `also`, and tells the controller and market."""
    async with live.database.transaction() as db:
        await series.save(db, live.site.id, name, values)
        if also:
            await also(db)
    if values:
        live.handle(SeriesPushed(name, values))
        live.market.pushed_prices = live.view().plans.series("price")
