import { useEffect, useRef, useState } from 'preact/hooks';
import { getJson, toApiError, type ApiError } from '../api/request';
import { pause } from './clock';

export interface Query<Data> {
  /** The last answer, which stays on screen while the next is on its way. */
  readonly data?: Data;
  readonly error?: ApiError;
  /** Whether `data` answers an earlier key. */
  readonly isStale: boolean;
}

type Load<Data> = (signal: AbortSignal) => Promise<Data>;

interface Answer<Data> {
  readonly key?: string;
  readonly data?: Data;
  readonly error?: ApiError;
}

interface Job<Data> {
  readonly key: string;
  readonly load: Load<Data>;
}

const RETRY_MS = 2000;
/** So that keeping a costly view live takes at most a third of the server's time. */
const REST_PER_LOAD_TIME = 2;

/** Runs one load at a time and then only the newest that waits, so a dragged slider builds no queue. */
class Loader<Data> {
  private readonly stopping = new AbortController();
  private resting = new AbortController();
  private running?: Job<Data>;
  private wanted?: Job<Data>;

  constructor(private readonly onAnswer: (answer: Answer<Data>) => void) {}

  async request(job: Job<Data>): Promise<void> {
    this.wanted = job;
    // Only a refresh waits for the rest to end. Another key is someone asking.
    if (job.key !== this.running?.key) this.resting.abort();
    if (this.running) return;
    while (this.wanted && !this.stopping.signal.aborted) {
      [this.running, this.wanted, this.resting] = [this.wanted, undefined, new AbortController()];
      await pause(await this.run(this.running), this.resting.signal);
    }
    this.running = undefined;
  }

  stop(): void {
    this.stopping.abort();
  }

  /** Resolves to how long to rest, in milliseconds. */
  private async run(job: Job<Data>): Promise<number> {
    const startMs = performance.now();
    try {
      this.onAnswer({ key: job.key, data: await job.load(this.stopping.signal) });
      return (performance.now() - startMs) * REST_PER_LOAD_TIME;
    } catch (thrown) {
      if (this.stopping.signal.aborted) return 0;
      const error = toApiError(thrown);
      this.onAnswer({ key: job.key, error });
      if (!error.isPassing) return 0;
      this.wanted ??= job;
      return RETRY_MS;
    }
  }
}

/** Loads again when `key` or `version` changes. With no key, it loads nothing. */
export function useQuery<Data>(key: string | undefined, load: Load<Data>, version?: unknown): Query<Data> {
  const [answer, setAnswer] = useState<Answer<Data>>({});
  const loader = useRef<Loader<Data> | undefined>(undefined);
  loader.current ??= new Loader<Data>((next) =>
    setAnswer((last) => (next.error?.isPassing && last.key === next.key ? { ...last, ...next } : next)),
  );
  useEffect(() => () => loader.current?.stop(), []);
  useEffect(() => {
    if (key !== undefined) void loader.current?.request({ key, load });
  }, [key, version]);
  if (key === undefined) return { isStale: false };
  const isStale = answer.key !== key;
  return { data: answer.data, error: isStale ? undefined : answer.error, isStale };
}

export function useGet<Data>(url: string | undefined, version?: unknown): Query<Data> {
  return useQuery(url, (signal) => getJson<Data>(url ?? '', signal), version);
}
