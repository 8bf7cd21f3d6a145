import type { LoadedStream } from './loaded-stream';

const IDLE_CHARACTERS_MAX = 64 * 1024 * 1024;
const OUTSIZED_CHARACTERS = IDLE_CHARACTERS_MAX / 2;

/**
 * Loaded streams between commands. Idle ones are bounded in count and size, least recently used first out.
 * One with work in flight stays: its running steps hold its memory anyway, and their results are about to arrive.
 */
export class StreamCache {
  private readonly working = new Map<string, LoadedStream>();
  private readonly idle = new Map<string, LoadedStream>();
  private idleCharacters = 0;
  /** The last stream too large to share the budget. It would be evicted by any other, and reloaded for each command. */
  private readonly outsized = new Map<string, LoadedStream>();

  constructor(private readonly idleCountMax: number) {}

  peek(stream: string): LoadedStream | undefined {
    return this.working.get(stream) ?? this.idle.get(stream) ?? this.outsized.get(stream);
  }

  /** Removes the stream, so that a command that fails half way leaves nothing stale behind. */
  take(stream: string): LoadedStream | undefined {
    const held = this.working.get(stream) ?? this.outsized.get(stream);
    if (!held) return this.takeIdle(stream);
    this.working.delete(stream);
    this.outsized.delete(stream);
    return held;
  }

  put(stream: string, loaded: LoadedStream, isWorking: boolean): void {
    if (this.idleCountMax === 0) return;
    if (isWorking) return void this.working.set(stream, loaded);
    if (loaded.characters > OUTSIZED_CHARACTERS) {
      this.outsized.clear();
      return void this.outsized.set(stream, loaded);
    }
    if (this.isFull()) {
      for (const oldest of this.idle.keys()) {
        this.takeIdle(oldest);
        if (!this.isFull()) break;
      }
    }
    this.idle.set(stream, loaded);
    this.idleCharacters += loaded.characters;
  }

  /** Its work has ended with no command to tell of it. */
  release(stream: string): void {
    const loaded = this.working.get(stream);
    if (loaded && this.working.delete(stream)) this.put(stream, loaded, false);
  }

  private isFull(): boolean {
    return this.idle.size >= this.idleCountMax || this.idleCharacters > IDLE_CHARACTERS_MAX;
  }

  private takeIdle(stream: string): LoadedStream | undefined {
    const loaded = this.idle.get(stream);
    if (!loaded) return undefined;
    this.idle.delete(stream);
    this.idleCharacters -= loaded.characters;
    return loaded;
  }
}
