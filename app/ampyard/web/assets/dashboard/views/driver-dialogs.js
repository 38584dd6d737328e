// The changes that an operator makes to drivers and tags.

import { PAGE, api, path, query } from "../../base/api.js";
import { ask, field, notify } from "../../base/dialogs.js";
import { h, render } from "../../base/dom.js";
import { FieldFault } from "../../base/faults.js";
import { fromLocal, iso, toLocal } from "../../base/format.js";
import { button, select } from "../parts.js";
import { offerToStop } from "./running-sessions.js";
import { invite, showInvitation } from "./secrets.js";

export const NAME = { name: "id", required: true, maxlength: 128 };
const tagPath = (id, tag) => path`/drivers/${id}/tags/${tag}`;
const giveTag = (id, tag) => api.post(path`/drivers/${id}/tags`, { tag });

/** Sets a tag's terms, and offers to stop the sessions that they no longer allow. */
async function putTag(id, tag, terms) {
  offerToStop(id, await api.put(tagPath(id, tag), terms));
}

function change(page, { submit, ...question }) {
  return ask({ ...question, submit: (fields) => submit(fields).then(page.reload) });
}

/** The driver whose id is this one, or else differs from it only in letter case. */
async function driverLike(id) {
  const { items } = await api.get(`/drivers${query({ search: id, whole_id: true })}`);
  return items.find((driver) => driver.id === id) ?? items[0];
}

/** Opens a dialog that has the fields for a driver's name and group. */
function withDetails({ name, group }, open) {
  const fields = ({ items }) => {
    const groups = [...new Set([...items, group].filter(Boolean))];
    const choice = select({ name: "group" }, [["", "No group"], ...groups.map((id) => [id, id])]);
    choice.value = group ?? "";
    return [
      field("Name", { name: "name", maxlength: 128, value: name }, "Optional."),
      groups.length > 0 && field("Group", choice),
    ];
  };
  api.get("/driver-groups").then(
    (groups) => open(fields(groups)),
    ({ message }) => notify(message),
  );
}

const details = ({ name, group }) => ({ name: name.trim() || null, group: group || null });

export function addDriver(page) {
  withDetails({}, (more) =>
    change(page, {
      title: "Add a driver",
      body: [
        field("Driver id", NAME, "Such as a staff number. It cannot be changed."),
        more,
        field("Tag", { name: "tag" }, "Optional. It can be assigned later."),
      ],
      verb: "Add driver",
      fields: { tags: "tag" },
      async submit({ tag, ...fields }) {
        const id = fields.id.trim();
        const known = id && (await driverLike(id));
        if (known) throw new FieldFault("id", `There is already a driver ${known.id}.`);
        await api.post("/drivers", { id, ...details(fields), tags: tag ? [tag.trim()] : [] });
      },
    }),
  );
}

export function assignTag(page, tag) {
  const names = h("datalist", { id: "driver-names" });
  const suggest = ({ target }) =>
    api.get(`/drivers${query({ search: target.value.trim(), limit: 20 })}`).then(
      ({ items }) =>
        render(
          names,
          items.map(({ id, name }) => h("option", { value: id, label: name })),
        ),
      () => render(names),
    );
  const props = { ...NAME, autocomplete: "off", list: names.id };
  const input = h("input", { ...props, oninput: suggest, onfocus: suggest });
  change(page, {
    title: `Assign ${tag}`,
    body: [field("Driver", input, "Choose a driver, or type a new id to add one."), names],
    verb: "Assign",
    fields: { search: "id" },
    async submit(fields) {
      const id = fields.id.trim();
      const known = id && (await driverLike(id));
      if (!known) {
        await api.post("/drivers", { id, tags: [tag] });
        notify(`${id} is a new driver, and can now charge.`);
      } else if (known.id === id) {
        await giveTag(id, tag);
        notify(`${id} can now charge with this tag.`);
      } else {
        input.value = known.id;
        throw new FieldFault(
          "id",
          `There is already a driver ${known.id}. Assign the tag to them, or type another id.`,
        );
      }
    },
  });
}

export function addTag(page, { id }) {
  change(page, {
    title: `Add a tag for ${id}`,
    body: field("Tag", { name: "tag", required: true }),
    verb: "Add tag",
    submit: ({ tag }) => giveTag(id, tag.trim()),
  });
}

export function editTag(page, { id }, { tag, blocked, expires_at }) {
  function remove({ currentTarget }) {
    currentTarget.closest("dialog").close();
    change(page, {
      title: `Remove ${tag}?`,
      body: [
        h("p", `${id} can no longer charge with it. A session that has begun goes on.`),
        h("p", "A driver with no tag can still book, and start from their phone. Blocking ends that."),
      ],
      verb: "Remove tag",
      danger: true,
      submit: () => api.delete(tagPath(id, tag)),
    });
  }

  const { timezone } = page.site;
  const expiry = {
    name: "until",
    type: "datetime-local",
    value: expires_at && toLocal(expires_at),
  };
  change(page, {
    title: `Tag ${tag} of ${id}`,
    body: [
      h("label", h("input", { type: "checkbox", name: "block", checked: blocked }), " Blocked"),
      field("Expires", expiry, `In ${timezone} time. Leave it empty for never.`),
      h("div", button("Remove tag", remove, { type: "button" })),
    ],
    verb: "Save",
    fields: { expires_at: "until" },
    async submit({ block, until }) {
      // Saving would otherwise bring back a tag that a colleague has just removed or blocked.
      const latest = (await api.get(path`/drivers/${id}`)).tags.find((each) => each.tag === tag);
      if (latest?.blocked !== blocked || latest.expires_at !== expires_at) {
        await page.reload();
        throw new Error("Someone has changed this tag meanwhile, so nothing was saved.");
      }
      await putTag(id, tag, {
        blocked: Boolean(block),
        expires_at: until ? iso(fromLocal(until, timezone)) : null,
      });
    },
  });
}

export function editDriver(page, driver) {
  const { id, priority } = driver;
  const input = {
    name: "priority",
    type: "number",
    min: 0.1,
    max: 10,
    step: "any",
    required: true,
  };
  const hint = "How many times as much their energy is worth when power is short. Normal is 1.";
  withDetails(driver, (more) =>
    change(page, {
      title: `Driver ${id}`,
      body: [more, field("Priority", { ...input, value: priority }, hint)],
      verb: "Save",
      submit(fields) {
        const given = Object.entries({ ...details(fields), priority: Number(fields.priority) });
        const changed = given.filter(([key, value]) => value !== driver[key]);
        return api.patch(path`/drivers/${id}`, Object.fromEntries(changed));
      },
    }),
  );
}

export function inviteDriver(_, { id }) {
  invite("driver", id).then(showInvitation, ({ message }) => notify(message));
}

export function exportOrErase(page, { id }) {
  const href = path`/api/v1/drivers/${id}/export` + query({ page: PAGE });

  function erase({ currentTarget }) {
    currentTarget.closest("dialog").close();
    change(page, {
      title: `Erase ${id}?`,
      body: h(
        "p",
        "Their name, tags, sign-ins, reservations and signed meter values go for good. " +
          "Their sessions stay, with energy and price, and belong to nobody. " +
          "So does whatever they owe, so print their statements first.",
      ),
      verb: "Erase driver",
      danger: true,
      submit: () => api.delete(path`/drivers/${id}`).then(() => notify("The driver is erased.")),
    });
  }

  ask({
    title: `Data of ${id}`,
    body: [
      h("p", "The export has their tags, reservations, sessions and meter samples."),
      h("div", h("a.button", { href, download: `${id}.json` }, "Export JSON")),
      h("div", button("Erase driver", erase, { type: "button" })),
    ],
  });
}
