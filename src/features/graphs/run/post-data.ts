// One large PostData may go to thousands of steps. It must not be held, or stored, once for each.
import { Queue } from '../../../domain/queue';

const SMALL_CHARACTERS_MAX = 4096;
const IN_FLIGHT_CHARACTERS_MAX = 32 * 1024 * 1024;
const SHOWN_AGAIN_CHARACTERS = 200;

/** The text that a start, or one parent, gives to its steps. */
export class PostData {
  private isRecorded = false;
  private inFlightCount = 0;
  private readonly waiting = new Queue<() => void>();

  constructor(readonly text: string | null) {}

  private get isSmall(): boolean {
    return (this.text?.length ?? 0) <= SMALL_CHARACTERS_MAX;
  }

  /** Calls `send` with what the history is to hold in place of the text, if anything, once there is room. */
  async send<Result>(send: (standIn?: string) => Promise<Result>): Promise<Result> {
    const { text } = this;
    if (text === null || this.isSmall) return send();
    const isFull = this.inFlightCount * text.length >= IN_FLIGHT_CHARACTERS_MAX;
    if (isFull) await new Promise<void>((resolve) => this.waiting.push(resolve));
    else this.inFlightCount += 1;
    const standIn = `${text.slice(0, SHOWN_AGAIN_CHARACTERS)}… (${text.length} characters, as in an earlier request)`;
    const { isRecorded } = this;
    this.isRecorded = true;
    try {
      return await send(isRecorded ? standIn : undefined);
    } finally {
      this.passOn();
    }
  }

  private passOn(): void {
    const next = this.waiting.peek();
    if (!next) return void (this.inFlightCount -= 1);
    this.waiting.shift();
    next();
  }
}
