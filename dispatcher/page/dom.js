// Builds elements. Users' words only ever become text nodes and attribute values.

export const byId = (id) => document.getElementById(id);

function furnish(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value) node.setAttribute(name, value);
  }
  node.append(...children.filter(Boolean));
  return node;
}

export function element(tag, attributes, ...children) {
  return furnish(document.createElement(tag), attributes, children);
}

export function shape(tag, attributes, ...children) {
  return furnish(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

export const percent = (share) => `${(100 * share).toFixed(3)}%`;
export const quiet = (...children) => element("span", { class: "quiet" }, ...children);
export const card = (id, title, ...children) =>
  element("section", { id, class: "card" }, element("h2", {}, ...title), ...children);

/** A list's line: a name, with its state at the far end. */
export function line(style, name, state) {
  const parts = [element("b", { title: name }, name), element("span", { class: "state" }, state)];
  return element("div", { class: `line ${style}` }, ...parts);
}

/** Links of which one is chosen. Each is `[words, address, chosen]`. */
export function choices(label, options) {
  const links = options.map(([words, href, chosen]) =>
    element("a", { href, "aria-current": chosen && "true" }, words),
  );
  return element("nav", { class: "choices", "aria-label": label }, ...links);
}

/** A link that looks like a button, and is greyed if it has no address. */
export function step(words, href) {
  return element("a", { class: "step", href, "aria-disabled": !href && "true" }, words);
}

/** `columns` has each heading's style, and each row a list of what its cells hold. */
export function table(columns, rows) {
  const styles = Object.values(columns);
  const row = (tag, cells) =>
    element("tr", {}, ...cells.map((held, n) => element(tag, { class: styles[n] }, ...[held].flat())));
  const head = element("thead", {}, row("th", Object.keys(columns)));
  const body = element("tbody", {}, ...rows.map((cells) => row("td", cells)));
  return element("div", { class: "listing" }, element("table", {}, head, body));
}

/** Changes only what differs, so that focus, scrolling and a half-made click survive. */
export function fill(parent, children) {
  const olds = [...parent.childNodes];
  children.filter(Boolean).forEach((child, index) => {
    if (olds[index]) update(olds[index], child);
    else parent.append(child);
  });
  for (const old of olds.slice(children.filter(Boolean).length)) old.remove();
}

function update(old, node) {
  if (old.isEqualNode(node)) return;
  if (!(node instanceof Element) || old.nodeName !== node.nodeName) return old.replaceWith(node);
  for (const name of old.getAttributeNames()) if (!node.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of node.attributes) old.setAttribute(name, value);
  fill(old, [...node.childNodes]);
}

/** Shows the element with this text, or hides it if there is none. */
export function announce(id, text) {
  const node = byId(id);
  if (node.textContent !== text) node.textContent = text;
  node.hidden = !text;
}
