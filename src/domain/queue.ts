/** First in, first out. `Array.shift` would copy a long array on every call, and a `Map` rescans what it has deleted. */
export class Queue<T> {
  private items: T[] = [];
  private first = 0;

  get size(): number {
    return this.items.length - this.first;
  }

  peek(): T | undefined {
    return this.items[this.first];
  }

  push(item: T): void {
    this.items.push(item);
  }

  shift(): void {
    this.first += 1;
    if (this.first * 2 < this.items.length) return;
    this.items = this.items.slice(this.first);
    this.first = 0;
  }

  /** Drops from the front, so that an item can be withdrawn from the middle by no longer counting. */
  shiftWhile(isGone: (item: T) => boolean): void {
    while (this.size > 0 && isGone(this.peek() as T)) this.shift();
  }

  *[Symbol.iterator](): Iterator<T> {
    for (let index = this.first; index < this.items.length; index++) yield this.items[index] as T;
  }
}
