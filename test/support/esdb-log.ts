// The storage half of the EventStoreDB test double. It follows the server's documented behaviour, not its code.
const SOFT_DELETED = 2 ** 63;

export class EsdbLog {
  /** `$all`. Positions are ordered, with gaps. */
  events = [];
  readonly tombstones = new Set();
  readonly listeners = new Set();
  private readonly streams = new Map();
  private position = 0;

  /** What a stream read sees: nothing if the stream never existed or is soft-deleted. */
  visible(stream) {
    const truncateBefore = this.metadataOf(stream).$tb ?? 0;
    if (!this.streams.has(stream) || truncateBefore === SOFT_DELETED) return undefined;
    return this.streams.get(stream).filter(({ revision }) => revision >= truncateBefore);
  }

  /** `expected` is a revision, 'no_stream' or 'any'. */
  append(stream, expected, proposed) {
    const stored = this.streams.get(stream) ?? [];
    const current = stored.at(-1)?.revision;
    const isDeleted = stored.length > 0 && !this.visible(stream);
    if (
      expected === 'any' ||
      (expected === 'no_stream' ? current === undefined || isDeleted : expected === current)
    ) {
      const last = proposed.map((event) => this.write(stream, event)).at(-1);
      if (isDeleted) this.setMetadata(stream, { $tb: current + 1 });
      return { last };
    }
    // A resend succeeds if the same ids follow the expected revision. Payloads are not compared.
    const following =
      expected === 'no_stream'
        ? (this.visible(stream) ?? [])
        : stored.filter(({ revision }) => revision > expected);
    const isResend = proposed.every(({ id }, index) => following[index]?.id === id);
    return isResend
      ? { last: following[proposed.length - 1] }
      : { conflictsWith: isDeleted ? undefined : current };
  }

  softDelete(stream) {
    if (this.streams.has(stream)) this.setMetadata(stream, { $tb: SOFT_DELETED });
    return this.streams.has(stream);
  }

  /** Removes from `$all` those hidden events that `removes` picks. A stream's last event always survives. */
  scavenge(removes = () => true) {
    const isHidden = (event) =>
      event !== this.streams.get(event.stream).at(-1) && !this.visible(event.stream)?.includes(event);
    this.events = this.events.filter((event) => !(isHidden(event) && removes(event)));
  }

  metadataOf(stream) {
    return JSON.parse(this.streams.get(`$$${stream}`)?.at(-1).data.toString() ?? '{}');
  }

  setMetadata(stream, changes) {
    this.writeJson(`$$${stream}`, '$metadata', { ...this.metadataOf(stream), ...changes });
  }

  /** As the server itself or another application would. */
  writeJson(stream, type, data) {
    const json = Buffer.from(JSON.stringify(data));
    this.write(stream, {
      id: crypto.randomUUID(),
      type,
      contentType: 'application/json',
      data: json,
      metadata: Buffer.alloc(0),
    });
  }

  private write(stream, proposed) {
    const stored = this.streams.get(stream) ?? [];
    this.position += 100 + proposed.data.length;
    const event = {
      ...proposed,
      stream,
      revision: (stored.at(-1)?.revision ?? -1) + 1,
      position: this.position,
    };
    stored.push(event);
    this.streams.set(stream, stored);
    this.events.push(event);
    for (const listener of this.listeners) listener(event);
    return event;
  }
}
