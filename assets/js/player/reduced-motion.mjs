// For a viewer who has asked for reduced motion, nothing moves until they press Play.

import { onChange, state } from "../state.mjs";

const preference = matchMedia("(prefers-reduced-motion: reduce)");

export const prefersReducedMotion = () => preference.matches;

export function setUpReducedMotion() {
  // A held state would otherwise play its lead-in unasked.
  onChange(() => {
    if (state.hold && prefersReducedMotion()) state.leadInStep = null;
  });
}
