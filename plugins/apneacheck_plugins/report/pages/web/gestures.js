// Mouse and touch: drag to move, pinch or Ctrl+wheel to zoom, tap to pick.
// A plain wheel and an upward swipe are left alone, so that the page still scrolls.

const TAP_PIXELS = 5;

// `shareOf(event)` says how far along the x axis a pointer is, from 0 to 1.
function followGestures(element, view, shareOf, onTap) {
  const pointers = new Map();
  let travelled = 0;

  element.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    element.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, event);
    travelled = pointers.size > 1 ? Infinity : 0;
  });
  element.addEventListener("pointermove", (event) => {
    const before = pointers.get(event.pointerId);
    if (!before) return;
    pointers.set(event.pointerId, event);
    travelled += Math.abs(event.clientX - before.clientX);
    const other = [...pointers.values()].find((pointer) => pointer !== event);
    if (other) {
      const gap = (pointer) => Math.max(Math.abs(pointer.clientX - other.clientX), 20);
      view.zoom(gap(event) / gap(before), shareOf(other));
    } else if (travelled > TAP_PIXELS) {
      view.move(shareOf(before) - shareOf(event));
    }
  });
  element.addEventListener("pointerup", (event) => {
    if (pointers.delete(event.pointerId) && travelled <= TAP_PIXELS) onTap(event);
  });
  element.addEventListener("pointercancel", (event) => pointers.delete(event.pointerId));
  element.addEventListener(
    "wheel",
    (event) => {
      if (event.ctrlKey || event.metaKey) {
        view.zoom(Math.exp(-clamp(event.deltaY, -50, 50) / 100), shareOf(event));
      } else if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) {
        view.move(event.deltaX / element.clientWidth);
      } else {
        return;
      }
      event.preventDefault();
    },
    { passive: false },
  );
}
