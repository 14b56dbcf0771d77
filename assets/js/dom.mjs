// Small helpers for finding and building elements.

/** @param {string} id */
export const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/** @param {string} id */
export const inputById = (id) => /** @type {HTMLInputElement} */ (byId(id));

/** @param {string} selector */
export const all = (selector) => /** @type {HTMLElement[]} */ ([...document.querySelectorAll(selector)]);

/**
 * @param {string} id
 * @returns {Promise<void>} Resolves once Dash has put the element on the page.
 */
export function waitForElement(id) {
  return new Promise((resolve) => {
    const check = () => {
      if (!byId(id)) return;
      observer.disconnect();
      resolve();
    };
    const observer = new MutationObserver(check);
    observer.observe(document.body, { childList: true, subtree: true });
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
 * Make an element. Strings among the children become text nodes, so they are never parsed as markup.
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

/** @type {Map<string, string>} The content that each element was last built from, as JSON. */
const lastContent = new Map();

/**
 * Rebuild an element's children only when `content` changes, so that a screen reader does not repeat them.
 * @param {string} id
 * @param {unknown} content
 * @param {() => (Node | string)[]} build
 */
export function rebuildIfChanged(id, content, build) {
  const key = JSON.stringify(content);
  if (lastContent.get(id) !== key) byId(id).replaceChildren(...build());
  lastContent.set(id, key);
}

/**
 * @param {HTMLElement} group The buttons of a `switch` of `da_lab/web/components.py`.
 * @param {(choice: string) => void} choose Called with the value of the button that is clicked.
 */
export function onChoice(group, choose) {
  group.addEventListener("click", (event) => {
    const choice = closest(event, "[data-choice]")?.dataset.choice;
    if (choice) choose(choice);
  });
}

/**
 * Mark the button of a switch that has the value `choice` as pressed.
 * @param {HTMLElement} group
 * @param {unknown} choice
 */
export function showChoice(group, choice) {
  for (const button of group.children) {
    button.ariaPressed = String(button.getAttribute("data-choice") === choice);
  }
}
