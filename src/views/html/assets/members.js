import { element, formatCount } from "./details.js";

const MOST_MEMBERS = 200;

/** A family's members as a list that can be narrowed. Each opens to what `describe` gives for it. */
export function memberList({ kind, members, count }, { query, state, describe }) {
  const list = element("div", { className: "members" });
  const input = element("input", { type: "search", placeholder: "Find a member", ariaLabel: "Find a member" });
  const isUrgent = (member) => member.state !== "current";
  const show = () => {
    const wanted = input.value.trim().toLowerCase();
    const fits = (member) => member.name.toLowerCase().includes(wanted) && (state ?? member.state) === member.state;
    const fitting = members.filter(fits).sort((a, b) => isUrgent(b) - isUrgent(a));
    const rest = fitting.length - MOST_MEMBERS;
    list.replaceChildren(...fitting.slice(0, MOST_MEMBERS).map((member) => memberItem(kind, member, describe)));
    if (rest > 0) list.append(element("p", { className: "quiet" }, [`and ${formatCount(rest)} more`]));
  };
  // A search of the page that found some of the members goes on here.
  if (members.some(({ name }) => name.toLowerCase().includes(query))) input.value = query;
  input.addEventListener("input", show);
  show();
  return element("section", {}, [element("h3", {}, [count]), members.length > 0 && input, list]);
}

function memberItem(kind, member, describe) {
  const summary = element("summary", {}, [
    element("i", { className: `key ${kind} ${member.state}` }),
    element("span", {}, [member.name]),
    element("span", { className: "quiet" }, [member.state]),
  ]);
  const item = element("details", {}, [summary]);
  item.addEventListener("toggle", () => item.append(...describe(member).filter(Boolean)), { once: true });
  return item;
}
