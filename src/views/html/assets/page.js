export const byId = (id) => document.getElementById(id);
export const data = JSON.parse(byId("data").textContent);
export const dialog = document.querySelector("dialog");

/** An element. Children that are strings become text, never markup. */
export function element(tag, properties, children = []) {
  const made = Object.assign(document.createElement(tag), properties);
  for (const child of children) if (child) made.append(child);
  return made;
}

export const quiet = (text) => element("p", { className: "quiet" }, [text]);
export const formatCount = (count) => count.toLocaleString("en-US");
export const counted = (count, word) => `${formatCount(count)} ${word}${count === 1 ? "" : "s"}`;

/** Figures side by side. A click enlarges one, and the arrow keys then go to its neighbours. */
export function figures(pictures) {
  const shown = pictures.filter(({ url }) => url);
  const image = ({ name, url }) => element("img", { src: url, alt: name });
  const enlarge = (at) => {
    if (!shown[at]) return;
    const keys = shown.length > 1 ? `${at + 1} of ${shown.length}. ← → for the others, ` : "";
    dialog.replaceChildren(image(shown[at]), element("p", {}, [shown[at].name]), quiet(`${keys}Esc to close`));
    dialog.onkeydown = ({ key }) => enlarge(at + { ArrowLeft: -1, ArrowRight: 1 }[key]);
    if (!dialog.open) dialog.showModal();
  };
  const all = shown.map((picture, at) =>
    element("figure", {}, [
      element("button", { className: "enlarge", title: "Enlarge", onclick: () => enlarge(at) }, [image(picture)]),
      element("figcaption", { className: "quiet" }, [picture.name]),
    ]),
  );
  const rest = pictures.length - shown.length;
  return element("div", {}, [
    element("div", { className: "figures" }, all),
    rest > 0 && quiet(`${counted(rest, "figure")} left out: not in the cache, or too much for one page.`),
  ]);
}

dialog.addEventListener("click", () => dialog.close());
