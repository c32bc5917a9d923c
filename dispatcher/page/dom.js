// Builds elements. Users' words only ever become text nodes and attribute values.

export const byId = (id) => document.getElementById(id);

export function element(tag, attributes, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (value) node.setAttribute(name, value);
  }
  node.append(...children.filter(Boolean));
  return node;
}

/** A list's line: a name, with its state at the far end. */
export function line(style, name, state) {
  const parts = [element("b", { title: name }, name), element("span", { class: "state" }, state)];
  return element("div", { class: `line ${style}` }, ...parts);
}

/** Changes only the children that differ, so that focus and a half-made click survive. */
export function fill(parent, children) {
  children.forEach((child, index) => {
    const old = parent.children[index];
    if (!old) parent.append(child);
    else if (!old.isEqualNode(child)) old.replaceWith(child);
  });
  while (parent.children.length > children.length) parent.lastElementChild.remove();
}

/** Shows the element with this text, or hides it if there is none. */
export function announce(id, text) {
  const node = byId(id);
  if (node.textContent !== text) node.textContent = text;
  node.hidden = !text;
}
