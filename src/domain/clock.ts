export type CancelTimer = () => void;

/** The engine's only source of time. */
export interface Clock {
  nowMs(): number;
  setTimer(delayMs: number, onDue: () => void): CancelTimer;
}
