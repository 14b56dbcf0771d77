// Lists the texts on the page that are clipped, or that overlap another text or a control.

export default () => {
  // Boxes may touch by this many pixels, and a line's box is this share higher than its letters at each end.
  const [SLACK, LEADING] = [1.5, 0.18];
  const [faults, boxes] = [[], []];

  /** The part of a box that can be seen, after noting a fault if an ancestor cuts it off for good. */
  function visiblePart(name, parent, { left, right, top, bottom }) {
    let clipped = left < -SLACK || right > document.documentElement.clientWidth + SLACK;
    for (let node = parent; node !== document.body; node = node.parentElement) {
      const [{ display, overflowX, overflowY }, outer] = [
        getComputedStyle(node),
        node.getBoundingClientRect(),
      ];
      if (display === "contents") continue;
      if (overflowX !== "visible") clipped ||= left < outer.left - SLACK || right > outer.right + SLACK;
      if (overflowY === "visible") continue;
      if (!/auto|scroll/.test(overflowY))
        clipped ||= top < outer.top - SLACK || bottom > outer.bottom + SLACK;
      [top, bottom] = [Math.max(top, outer.top), Math.min(bottom, outer.bottom)];
      if (top >= bottom) break;
    }
    if (clipped) faults.push(`"${name}" is clipped`);
    return { left, right, top, bottom };
  }

  function add(name, node, { left, right, top, bottom, height }, inset) {
    const letters = { left, right, top: top + inset * height, bottom: bottom - inset * height };
    if (right > left) boxes.push({ name, node, ...visiblePart(name, node.parentElement, letters) });
  }

  const isShown = (node) =>
    node.checkVisibility({ visibilityProperty: true, opacityProperty: true }) &&
    !node.closest(".visually-hidden, option");
  const walker = document.createTreeWalker(document.getElementById("lab"), NodeFilter.SHOW_TEXT);
  for (let text = walker.nextNode(); text; text = walker.nextNode()) {
    const name = text.data.replaceAll("\u200b", "").trim();
    if (!name || !isShown(text.parentElement)) continue;
    const range = document.createRange();
    range.setStart(text, text.data.indexOf(name[0]));
    range.setEnd(text, text.data.lastIndexOf(name.at(-1)) + 1);
    for (const box of range.getClientRects()) add(name, text, box, LEADING);
  }
  for (const control of document.querySelectorAll("#lab :is(select, input[type=text], button.icon)")) {
    if (!isShown(control)) continue;
    const name = control.value || control.ariaLabel;
    add(name, control, control.getBoundingClientRect(), LEADING);
    if (control.matches("input") && control.scrollWidth > control.clientWidth + SLACK) {
      faults.push(`"${name}" is clipped`);
    }
  }

  // The page scrolls beneath a sticky element by design, and the parts of one label in a graph may touch.
  const isSticky = (node) =>
    node && (getComputedStyle(node).position === "sticky" || isSticky(node.parentElement));
  for (const box of boxes) {
    box.sticky = Boolean(isSticky(box.node.parentElement));
    box.owner = box.node.parentElement.closest("text") ?? box.node;
  }
  for (const [index, a] of boxes.entries()) {
    for (const b of boxes.slice(index + 1)) {
      const width = Math.min(a.right, b.right) - Math.max(a.left, b.left);
      const height = Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top);
      const related = a.owner === b.owner || a.owner.contains(b.node) || b.owner.contains(a.node);
      if (width > SLACK && height > SLACK && a.sticky === b.sticky && !related) {
        faults.push(`"${a.name}" overlaps "${b.name}"`);
      }
    }
  }
  return faults;
};
