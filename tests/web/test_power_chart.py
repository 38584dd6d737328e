"""What the overview's chart draws while its clock is ahead of what it last read."""

from playwright.sync_api import expect

from tests.support.yard import site

SLOTS = """async () => {
  const { daySlots, SLOT } = await import(
    performance.getEntriesByType("resource").find(({ name }) => name.endsWith("/day.js")).name
  );
  const { setClock } = await import(
    performance.getEntriesByType("resource").find(({ name }) => name.endsWith("/clock.js")).name
  );
  const at = (slot) => new Date(Date.UTC(2026, 2, 2) + slot * SLOT).toISOString();
  const day = (keys) => ({ items: [0, 1, 2, 3].map((n) => ({ start: at(n), ...keys(n) })) });
  const history = day((slot) => ({ cars_kw: slot ? null : 20 }));
  const plan = { periods: [{ start: at(1), end: at(4), kw: 36 }] };
  const site = { limit_kw: 60, power_kw: 24, peak_kw: 42 };
  setClock(at(2.5), 0);
  const slots = daySlots(history, day(() => ({ other_kw: 17 })), plan, site);
  return slots.slice(0, 4).map((slot) => slot.cars_kw);
}"""


def test_the_plan_is_drawn_only_ahead(open_stage, open_page):
    page = open_page(open_stage(site()).link("operator", "olga"))
    expect(page.get_by_role("figure")).to_be_visible()
    assert page.evaluate(SLOTS) == [20, None, 24, 36]
