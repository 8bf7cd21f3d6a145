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

const RETRY_MS = 2000;

/** Runs one load at a time and then only the newest that waits, so a dragged slider builds no queue. */
class Loader<Data> {
  private readonly stopping = new AbortController();
  private wanted?: { key: string; load: Load<Data> };
  private isBusy = false;

  constructor(private readonly onAnswer: (answer: Answer<Data>) => void) {}

  async request(key: string, load: Load<Data>): Promise<void> {
    this.wanted = { key, load };
    if (this.isBusy) return;
    this.isBusy = true;
    while (this.wanted && !this.stopping.signal.aborted) await this.run(this.wanted);
    this.isBusy = false;
  }

  stop(): void {
    this.stopping.abort();
  }

  private async run(job: { key: string; load: Load<Data> }): Promise<void> {
    const { signal } = this.stopping;
    this.wanted = undefined;
    try {
      this.onAnswer({ key: job.key, data: await job.load(signal) });
    } catch (thrown) {
      if (signal.aborted) return;
      const error = toApiError(thrown);
      this.onAnswer({ key: job.key, error });
      if (!error.isPassing) return;
      this.wanted ??= job;
      await pause(RETRY_MS, signal);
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
    if (key !== undefined) void loader.current?.request(key, load);
  }, [key, version]);
  if (key === undefined) return { isStale: false };
  const isStale = answer.key !== key;
  return { data: answer.data, error: isStale ? undefined : answer.error, isStale };
}

export function useGet<Data>(url: string | undefined, version?: unknown): Query<Data> {
  return useQuery(url, (signal) => getJson<Data>(url ?? '', signal), version);
}
