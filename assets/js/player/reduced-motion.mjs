// For a viewer who has asked for reduced motion, nothing moves until they press play.

import { onChange, state } from "../state.mjs";

const preference = matchMedia("(prefers-reduced-motion: reduce)");

export const prefersStill = () => preference.matches;

export function setUpMotion() {
  // A held state would play its contest by itself.
  onChange(() => {
    if (state.hold && prefersStill()) state.glimpse = null;
  });
}
