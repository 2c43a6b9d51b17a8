// Makes an element's content that of another, in place, so that focus, scrolling and half-typed text survive.
function morph(old, fresh) {
  const byId = new Map([...old.children].map((child) => [child.id, child]));
  let at = old.firstChild;
  const dropUntil = (end) => {
    while (at !== end) at = [at.nextSibling, at.remove()][0];
  };
  for (const node of [...fresh.childNodes]) {
    const match = node.id ? byId.get(node.id) : at?.id ? null : at;
    if (match?.nodeName !== node.nodeName || !match.isConnected) {
      old.insertBefore(node, at);
      continue;
    }
    dropUntil(match);
    at = match.nextSibling;
    if (node.nodeType === Node.ELEMENT_NODE) patch(match, node);
    else if (match.data !== node.data) match.data = node.data;
  }
  dropUntil(null);
}

function patch(old, fresh) {
  const valueChanged = old.getAttribute("value") !== fresh.getAttribute("value");
  if (!old.isEqualNode(fresh)) {
    const theirs = (name) => !(name === "open" && old.matches("details"));
    for (const name of old.getAttributeNames().filter(theirs)) if (!fresh.hasAttribute(name)) old.removeAttribute(name);
    for (const { name, value } of fresh.attributes) if (theirs(name) && old.getAttribute(name) !== value) old.setAttribute(name, value);
    morph(old, fresh);
  }
  if (valueChanged && old.matches("input") && !old.matches("[type=range]:focus")) old.value = old.defaultValue;
}

// A control that sends its value shows what the server holds, also where that refused it.
function restore(control) {
  if (control.type === "checkbox") control.checked = control.defaultChecked;
  else if (control.options) control.selectedIndex = Math.max([...control.options].findIndex((option) => option.defaultSelected), 0);
  else if ("defaultValue" in control) control.value = control.defaultValue;
}
