import { Injectable } from '@nestjs/common';

/** Entities whose last batch was lost or too large. Only one operation at a time will show which is to blame. */
@Injectable()
export class SuspectBatches {
  /** How many of an entity's next operations go out alone. By id. */
  private readonly singleCounts = new Map<string, number>();

  split(entityId: string, operationCount: number): void {
    this.singleCounts.set(entityId, Math.max(operationCount, this.singleCounts.get(entityId) ?? 0));
  }

  /** Whether the entity's next batch is of one operation. It counts that one as gone. */
  takeSingle(entityId: string): boolean {
    const count = this.singleCounts.get(entityId) ?? 0;
    if (count > 1) this.singleCounts.set(entityId, count - 1);
    else this.singleCounts.delete(entityId);
    return count > 0;
  }
}
