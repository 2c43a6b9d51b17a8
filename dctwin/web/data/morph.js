// Makes an element's content that of another, in place, so that focus, scrolling and half-typed text survive.
function morph(old, fresh) {
  const byId = new Map([...old.children].map((child) => [child.id, child]));
  let cursor = old.firstChild; // the first old node that has been neither kept nor dropped
  const dropUntil = (end) => {
    while (cursor !== end) {
      const dropped = cursor;
      cursor = cursor.nextSibling;
      dropped.remove();
    }
  };
  // A node with an id matches the old one with that id. Any other matches the next old one, if that has no id either.
  const matchOf = (node) => {
    if (node.id) return byId.get(node.id);
    return cursor?.id ? null : cursor;
  };
  for (const node of [...fresh.childNodes]) {
    const match = matchOf(node);
    if (match?.nodeName !== node.nodeName || !match.isConnected) {
      old.insertBefore(node, cursor);
      continue;
    }
    dropUntil(match);
    cursor = match.nextSibling;
    if (node.nodeType === Node.ELEMENT_NODE) patch(match, node);
    else if (match.data !== node.data) match.data = node.data;
  }
  dropUntil(null);
}

// Gives an element the attributes and content of another. Whether <details> is open stays the user's choice.
function patch(old, fresh) {
  const valueChanged = old.getAttribute("value") !== fresh.getAttribute("value");
  if (!old.isEqualNode(fresh)) {
    const fromServer = (name) => !(name === "open" && old.matches("details"));
    for (const name of old.getAttributeNames().filter(fromServer)) if (!fresh.hasAttribute(name)) old.removeAttribute(name);
    for (const { name, value } of fresh.attributes) if (fromServer(name) && old.getAttribute(name) !== value) old.setAttribute(name, value);
    morph(old, fresh);
  }
  if (valueChanged && old.matches("input") && !old.matches("[type=range]:focus")) old.value = old.defaultValue;
}

// A control that sends its value shows what the server holds, also where that refused it.
function restore(control) {
  if (control.type === "checkbox") control.checked = control.defaultChecked;
  else if (control.multiple) for (const option of control.options) option.selected = option.defaultSelected;
  else if (control.options) control.selectedIndex = Math.max([...control.options].findIndex((option) => option.defaultSelected), 0);
  else if ("defaultValue" in control) control.value = control.defaultValue;
}
