// Small helpers for elements.

/** @param {string} id */
export const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/** @param {string} id */
export const inputById = (id) => /** @type {HTMLInputElement} */ (byId(id));

/** @param {string} selector */
export const all = (selector) => /** @type {HTMLElement[]} */ ([...document.querySelectorAll(selector)]);

/**
 * @param {string} id
 * @returns {Promise<void>} Kept once Dash has put that element on the page.
 */
export function present(id) {
  return new Promise((resolve) => {
    const check = () => {
      if (!byId(id)) return;
      watcher.disconnect();
      resolve();
    };
    const watcher = new MutationObserver(check);
    watcher.observe(document.body, { childList: true, subtree: true });
    check();
  });
}

export const pageScrolls = () => document.documentElement.scrollHeight > innerHeight;

/**
 * @param {Event} event
 * @param {string} selector
 * @returns {HTMLElement | null} The event's target or its nearest ancestor, if one matches.
 */
export const closest = (event, selector) =>
  event.target instanceof Element ? event.target.closest(selector) : null;

/**
 * Strings among the children become text nodes, so nothing here is ever parsed as markup.
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {object} properties
 * @param {(Node | string)[]} children
 */
export function element(tag, properties, ...children) {
  const node = document.createElement(tag);
  Object.assign(node, properties).append(...children);
  return node;
}

/** @type {Map<string, string>} */
const filled = new Map();

/**
 * Rebuild an element only when `content` changes, so that a screen reader does not repeat it.
 * @param {string} id
 * @param {unknown} content
 * @param {() => (Node | string)[]} build
 */
export function refill(id, content, build) {
  const key = JSON.stringify(content);
  if (filled.get(id) !== key) byId(id).replaceChildren(...build());
  filled.set(id, key);
}

/**
 * @param {HTMLElement} group A switch.
 * @param {(choice: string) => void} choose
 */
export function onChoice(group, choose) {
  group.addEventListener("click", (event) => {
    const choice = closest(event, "[data-choice]")?.dataset.choice;
    if (choice) choose(choice);
  });
}

/**
 * @param {HTMLElement} group A switch.
 * @param {unknown} choice
 */
export function showChoice(group, choice) {
  for (const button of group.children) {
    button.ariaPressed = String(button.getAttribute("data-choice") === choice);
  }
}
