import { Injectable } from '@nestjs/common';
import { CompactMap } from '../../domain/compact-map';
import { toFailure } from '../../domain/failure';
import { Refusal } from '../../domain/refusal';
import { Environment } from '../environment';

export interface Effect {
  /** Tells this work from all other work of its stream. */
  readonly key: string;
  /** Absent when the work may go on if it has begun, but must not begin. */
  readonly start?: (control: EffectControl) => Promise<unknown>;
}

export interface EffectChanges {
  /** No longer wanted, unless `wanted` names them again. */
  readonly withdrawnKeys: readonly string[];
  readonly wanted: Iterable<Effect>;
}

interface EffectSource {
  effects(): Iterable<Effect>;
  changedEffects(): EffectChanges | undefined;
}

export interface EffectControl {
  /** Called if the work is no longer wanted, or the node is stopping. */
  onAbort?: () => void;
  /** Sends a command, again and again while the store is away, so that finished work is not done twice. */
  persist(send: () => Promise<unknown>): Promise<void>;
}

const PERSIST_DELAY_MS_MIN = 50;
const PERSIST_DELAY_MS_MAX = 2000;

export class RunningEffect implements EffectControl {
  onAbort?: () => void;
  private isAborted = false;

  constructor(private readonly environment: Environment) {}

  abort(): void {
    this.isAborted = true;
    this.onAbort?.();
  }

  async persist(send: () => Promise<unknown>): Promise<void> {
    for (
      let delayMs = PERSIST_DELAY_MS_MIN;
      !this.isAborted;
      delayMs = Math.min(delayMs * 2, PERSIST_DELAY_MS_MAX)
    ) {
      try {
        return void (await send());
      } catch (error) {
        if (!(error instanceof Refusal && error.isTemporary)) throw error;
        if (!this.isAborted) await this.pause(delayMs);
      }
    }
  }

  private pause(delayMs: number): Promise<void> {
    return new Promise((resolve) => {
      const cancel = this.environment.clock.setTimer(delayMs, resolve);
      this.onAbort = () => {
        cancel();
        resolve();
      };
    });
  }
}

/** The work in flight on this node. It is kept apart from the cache, so that an eviction never repeats a step. */
@Injectable()
export class Effects {
  onStreamIdle?: (stream: string) => void;
  private readonly byStream = new Map<string, CompactMap<string, RunningEffect>>();
  /** Those with work that has failed, which only a look at all their effects starts again. */
  private readonly failedStreams = new Set<string>();
  private isDraining = false;
  private onIdle?: () => void;

  constructor(private readonly environment: Environment) {}

  get streamCount(): number {
    return this.byStream.size;
  }

  streams(): string[] {
    return [...this.byStream.keys()];
  }

  has(stream: string): boolean {
    return this.byStream.has(stream);
  }

  /** Starts what is wanted and not running, and aborts what is running and not wanted. */
  reconcile(stream: string, source: EffectSource): void {
    const known = this.byStream.get(stream);
    const changes = known && !this.failedStreams.delete(stream) ? source.changedEffects() : undefined;
    const running = known ?? new CompactMap<string, RunningEffect>();
    const unwanted = new CompactMap<string, RunningEffect | undefined>();
    for (const key of changes?.withdrawnKeys ?? running.keys()) unwanted.set(key, running.get(key));
    for (const { key, start } of changes?.wanted ?? source.effects()) {
      unwanted.delete(key);
      if (start && !this.isDraining && !running.has(key)) running.set(key, this.launch(stream, key, start));
    }
    for (const key of unwanted.keys()) running.delete(key);
    if (running.size > 0) this.byStream.set(stream, running);
    else this.forget(stream);
    for (const effect of unwanted.values()) effect?.abort();
  }

  /** Starts nothing more, waits a while for what runs, and aborts the rest. Resolves to how many were aborted. */
  async drain(): Promise<number> {
    this.isDraining = true;
    if (this.byStream.size > 0) {
      await new Promise<void>((resolve) => {
        const cancel = this.environment.clock.setTimer(this.environment.drainMs, resolve);
        this.onIdle = () => {
          cancel();
          resolve();
        };
      });
    }
    return this.abortAll();
  }

  /** Returns how many were running. */
  abortAll(): number {
    const left = [...this.byStream.values()].flatMap((effects) => [...effects.values()]);
    for (const stream of this.streams()) this.forget(stream);
    for (const running of left) running.abort();
    return left.length;
  }

  private launch(stream: string, key: string, start: NonNullable<Effect['start']>): RunningEffect {
    const running = new RunningEffect(this.environment);
    const finish = (): void => {
      const effects = this.byStream.get(stream);
      if (effects?.get(key) === running) effects.delete(key);
      if (effects?.size === 0) this.forget(stream);
    };
    start(running).then(finish, (error: unknown) => {
      finish();
      if (this.has(stream)) this.failedStreams.add(stream);
      this.environment.logger.error(
        { stream, effect: key, error: toFailure(error) },
        'Work failed and will be tried again',
      );
    });
    return running;
  }

  private forget(stream: string): void {
    this.failedStreams.delete(stream);
    if (this.byStream.delete(stream)) this.onStreamIdle?.(stream);
    if (this.byStream.size === 0) this.onIdle?.();
  }
}
