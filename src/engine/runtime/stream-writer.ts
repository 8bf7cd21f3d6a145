import { correlationIdOf, type Cause } from '../../domain/cause';
import type { Decider, Fact, Stamped } from '../../domain/decider';
import { currentSchemaVersion } from '../../domain/event-catalog';
import { chainHash, NO_HASH } from '../../domain/hash-chain';
import { weighedCharacters } from '../../domain/json-weight';
import { Refusal } from '../../domain/refusal';
import {
  NO_STREAM,
  recordBytes,
  splitByWeight,
  type EventRecord,
  type StoredEvent,
} from '../../store/event-store';
import type { Environment } from '../environment';

type Draft = { -readonly [Field in keyof EventRecord]: EventRecord[Field] };

/** Gives decided events their revisions and hashes, and appends them after the stream's last event. */
export class StreamWriter {
  /** Of the last stored event. */
  version = NO_STREAM;
  /** Of the last event, staged ones included. */
  revision = 0;
  private hash = NO_HASH;
  private staged: Draft[] = [];

  constructor(
    readonly stream: string,
    private readonly rules: Pick<Decider<unknown, unknown, Fact>, 'opensGeneration' | 'isIncidental'>,
    private readonly environment: Environment,
  ) {}

  follow(last: StoredEvent): void {
    ({ streamVersion: this.version, revision: this.revision, hash: this.hash } = last);
  }

  /** Stages all the events, or none if one is beyond the store's cap. */
  stage<Event extends Fact>(events: readonly Event[], timeMs: number, cause: Cause): Stamped<Event>[] {
    const correlationId = correlationIdOf(cause);
    const stamped = events.map(
      ({ type, data }, index) =>
        ({ type, data, revision: this.revision + index + 1, timeMs, correlationId }) as Stamped<Event>,
    );
    const by = typeof cause === 'string' ? undefined : cause.by;
    const attributed = by && (stamped.find(({ type }) => !this.rules.isIncidental?.(type)) ?? stamped[0]);
    const drafts = stamped.map((event) =>
      this.draft(event === attributed ? { ...event, data: { ...event.data, by } } : event),
    );
    for (const draft of drafts) this.staged.push(draft);
    this.revision += events.length;
    return stamped;
  }

  /** Resolves to the size of what was written. After a failure this writer must not be used again. */
  async commit(): Promise<number> {
    const { store, auditKey } = this.environment;
    const drafts = this.staged;
    this.staged = [];
    const appends = splitByWeight(drafts, store.appendBytesMax);
    const span =
      appends.length > 1 ? ([this.revision - drafts.length + 1, this.revision] as const) : undefined;
    let characters = 0;
    for (const draft of drafts) {
      draft.span = span;
      if (draft.revision > 1 && this.rules.opensGeneration(draft.type))
        draft.data = withPreviousHash(draft.data, this.hash);
      this.hash = draft.hash = chainHash(this.hash, this.stream, draft, auditKey);
      characters += weighedCharacters(draft.data);
    }
    for (const append of appends) this.version = await store.append(this.stream, this.version, append);
    return characters;
  }

  private draft({ type, data, revision, timeMs, correlationId }: Stamped<Fact>): Draft {
    const { ids, store } = this.environment;
    const schemaVersion = currentSchemaVersion(type);
    const draft = {
      id: ids.uuid(),
      type,
      schemaVersion,
      revision,
      timeMs,
      correlationId,
      span: undefined,
      data: JSON.stringify(data),
      hash: NO_HASH,
    };
    if (recordBytes(draft) <= store.appendBytesMax) return draft;
    throw new Refusal(
      'TOO_LARGE',
      `The event ${type} is beyond the store's cap of ${store.appendBytesMax} bytes.`,
    );
  }
}

/** The hash is known only now, long after the data became text. */
function withPreviousHash(data: string, previousHash: string): string {
  return `${data.slice(0, -1)}${data === '{}' ? '' : ','}"previousHash":${JSON.stringify(previousHash)}}`;
}
