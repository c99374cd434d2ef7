// The stretch of the x axis that is on screen. Charts that share a view move together.

class View {
  #listeners = [];

  constructor(first, last, narrowest = last - first) {
    Object.assign(this, { first, last, start: first, end: last });
    this.narrowest = Math.min(narrowest, last - first);
  }

  get width() {
    return this.end - this.start;
  }

  get isWhole() {
    return this.width >= (this.last - this.first) * 0.9999;
  }

  at(share) {
    return this.start + share * this.width;
  }

  watch(listener) {
    this.#listeners.push(listener);
  }

  show(start, end) {
    const width = clamp(end - start, this.narrowest, this.last - this.first);
    this.start = clamp((start + end - width) / 2, this.first, this.last - width);
    this.end = this.start + width;
    this.#listeners.forEach((listener) => listener());
  }

  showAll() {
    this.show(this.first, this.last);
  }

  centre(x, width = this.width) {
    this.show(x - width / 2, x + width / 2);
  }

  // The point at `share` of the width stays where it is.
  zoom(factor, share = 0.5) {
    const width = clamp(this.width / factor, this.narrowest, this.last - this.first);
    const start = this.at(share) - share * width;
    this.show(start, start + width);
  }

  move(share) {
    this.show(this.at(share), this.at(1 + share));
  }
}
