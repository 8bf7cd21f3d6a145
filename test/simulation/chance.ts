import { hash } from 'node:crypto';

/** A seeded generator (sfc32). Each purpose has its own, so that a change to one leaves the others' draws alone. */
export class Chance {
  private readonly state: Uint32Array;

  constructor(seed: number, purpose: string) {
    const digest = hash('sha256', `${seed} ${purpose}`, 'buffer');
    this.state = Uint32Array.from([0, 4, 8, 12], (offset) => digest.readUInt32LE(offset));
  }

  /** From 0 up to but not including 1. */
  fraction(): number {
    const { state } = this;
    const sum = (state[0] + state[1] + state[3]++) >>> 0;
    state[0] = state[1] ^ (state[1] >>> 9);
    state[1] = state[2] + (state[2] << 3);
    state[2] = ((state[2] << 21) | (state[2] >>> 11)) + sum;
    return sum / 2 ** 32;
  }

  happens(probability: number): boolean {
    return this.fraction() < probability;
  }

  /** Both inclusive. */
  between(min: number, max: number): number {
    return min + Math.floor(this.fraction() * (max - min + 1));
  }

  pick<Item>(items: readonly Item[]): Item {
    return items[this.between(0, items.length - 1)];
  }

  readonly hex = (byteCount: number): string =>
    Buffer.from(Array.from({ length: byteCount }, () => this.between(0, 255))).toString('hex');
}
