import { Client, type ClientConfig } from 'pg';

const RECONNECT_DELAY_MS = 1000;

/** Hears of other nodes' commits through LISTEN. It may miss some, so its owner polls as well. */
export class CommitListener {
  private client?: Client;
  private reconnectTimer?: NodeJS.Timeout;

  constructor(
    private readonly config: ClientConfig,
    private readonly channel: string,
    private readonly onPosition: (position: number) => void,
  ) {}

  /** Never rejects. */
  async connect(): Promise<void> {
    const client = (this.client = new Client(this.config));
    const reconnect = (): void => {
      if (this.client !== client) return;
      this.close();
      this.reconnectTimer = setTimeout(() => void this.connect(), RECONNECT_DELAY_MS);
    };
    client.on('error', reconnect).on('end', reconnect);
    client.on('notification', ({ payload }) => this.onPosition(Number(payload)));
    try {
      await client.connect();
      await client.query(`LISTEN "${this.channel}"`);
    } catch {
      reconnect();
    }
  }

  close(): void {
    const { client } = this;
    this.client = undefined;
    clearTimeout(this.reconnectTimer);
    client?.end().catch(() => undefined);
  }
}
