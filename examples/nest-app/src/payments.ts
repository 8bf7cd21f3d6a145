import { Injectable, Logger } from '@nestjs/common';

/** Stands for a payment provider, which charges once for each key. It only logs. */
@Injectable()
export class Payments {
  private readonly logger = new Logger(Payments.name);

  async charge(amount: number, idempotencyKey: string): Promise<string> {
    this.logger.log(`Charging ${amount}`);
    return `receipt-${idempotencyKey}`;
  }
}
