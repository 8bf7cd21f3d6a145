const NOTHING: readonly never[] = [];

/**
 * For what an instance mostly has one or none of, such as open actions. A `Map` costs some 200 bytes when empty, and V8
 * builds it anew whenever its last entry goes. Iterating is as in a `Map`, but may miss what changes meanwhile.
 */
export class CompactMap<Key extends string | number | object, Value> {
  private onlyKey: Key | undefined = undefined;
  private onlyValue: Value | undefined = undefined;
  /** From the second entry until the last has gone. */
  private several: Map<Key, Value> | undefined = undefined;

  get size(): number {
    return this.several?.size ?? (this.onlyKey === undefined ? 0 : 1);
  }

  get(key: Key): Value | undefined {
    return key === this.onlyKey ? this.onlyValue : this.several?.get(key);
  }

  has(key: Key): boolean {
    return key === this.onlyKey || (this.several?.has(key) ?? false);
  }

  set(key: Key, value: Value): void {
    if (this.several) this.several.set(key, value);
    else if (this.onlyKey === undefined || this.onlyKey === key) {
      this.onlyKey = key;
      this.onlyValue = value;
    } else {
      this.several = new Map<Key, Value>().set(this.onlyKey, this.onlyValue as Value).set(key, value);
      this.onlyKey = this.onlyValue = undefined;
    }
  }

  delete(key: Key): boolean {
    if (this.several && this.several.size > 1) return this.several.delete(key);
    if (!this.has(key)) return false;
    this.clear();
    return true;
  }

  clear(): void {
    this.onlyKey = this.onlyValue = this.several = undefined;
  }

  keys(): Iterable<Key> {
    return this.several?.keys() ?? (this.onlyKey === undefined ? NOTHING : [this.onlyKey]);
  }

  values(): Iterable<Value> {
    return this.several?.values() ?? (this.onlyKey === undefined ? NOTHING : [this.onlyValue as Value]);
  }

  entries(): Iterable<[Key, Value]> {
    return this.several ?? (this.onlyKey === undefined ? NOTHING : [[this.onlyKey, this.onlyValue as Value]]);
  }
}
