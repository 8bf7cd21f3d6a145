import { CompactMap } from '../compact-map';
import { Queue } from '../queue';
import type { Message } from './message';

/** The messages that a stream still owes, in order for each receiver. */
export class Outbox {
  private readonly byId = new CompactMap<string, Message>();
  private readonly byReceiver = new CompactMap<string, Queue<Message>>();

  constructor(messages: Iterable<Message> = []) {
    for (const message of messages) this.add(message);
  }

  get size(): number {
    return this.byId.size;
  }

  get(messageId: string): Message | undefined {
    return this.byId.get(messageId);
  }

  add(message: Message): void {
    if (this.byId.has(message.id)) return;
    this.byId.set(message.id, message);
    const line = this.byReceiver.get(message.to) ?? new Queue();
    line.push(message);
    this.byReceiver.set(message.to, line);
  }

  delete(messageId: string): void {
    const to = this.byId.get(messageId)?.to;
    if (to === undefined) return;
    this.byId.delete(messageId);
    const line = this.byReceiver.get(to);
    line?.shiftWhile((message) => this.byId.get(message.id) !== message);
    if (line?.size === 0) this.byReceiver.delete(to);
  }

  clear(): void {
    this.byId.clear();
    this.byReceiver.clear();
  }

  /** Only the oldest for each receiver, so that a stop cannot overtake its start. Saving may change their order. */
  *deliverable(): Generator<Message> {
    for (const line of this.byReceiver.values()) yield line.peek() as Message;
  }

  /** The same one whether or not the outbox has been saved and read back. */
  oldestDeliverable(isWanted: (message: Message) => boolean): Message | undefined {
    for (const message of this.byId.values())
      if (this.byReceiver.get(message.to)?.peek() === message && isWanted(message)) return message;
    return undefined;
  }

  /** Oldest first. */
  toJSON(): Message[] {
    return [...this.byId.values()];
  }
}
