import { randomFillSync } from 'node:crypto';
import type { Clock } from '../domain/clock';
import { timeOrderedUuid } from '../domain/uuid';

/** The engine's only source of chance: returns this many random bytes, in hex. */
export type RandomHex = (byteCount: number) => string;

const pool = Buffer.alloc(8192);
let poolOffset = pool.length;

/** Draws from a pool, since every event needs an id. */
export const secureRandomHex: RandomHex = (byteCount) => {
  if (poolOffset + byteCount > pool.length) {
    randomFillSync(pool);
    poolOffset = 0;
  }
  poolOffset += byteCount;
  return pool.toString('hex', poolOffset - byteCount, poolOffset);
};

export class Ids {
  constructor(
    private readonly clock: Clock,
    private readonly randomHex: RandomHex,
  ) {}

  uuid(): string {
    return timeOrderedUuid(this.clock.nowMs(), this.randomHex(10));
  }

  /** 32 hex digits, as in Durable Functions, and time-ordered. */
  instanceId(): string {
    return this.uuid().replaceAll('-', '');
  }

  secret(): string {
    return this.randomHex(32);
  }
}
