import type { JsonObject } from '../domain/json';

/** An instance's events as they are stored, oldest first. Secrets are not masked. */
export interface InstanceExport {
  readonly format: 1;
  readonly instanceId: string;
  readonly events: readonly {
    readonly id: string;
    readonly type: string;
    readonly schemaVersion: number;
    readonly revision: number;
    readonly timeMs: number;
    readonly correlationId: string;
    readonly span?: readonly [first: number, last: number];
    readonly hash: string;
    readonly data: JsonObject;
  }[];
}
