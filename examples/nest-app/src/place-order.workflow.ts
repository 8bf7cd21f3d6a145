import type { WorkflowContext } from 'perdure';
import { Workflow } from 'perdure/nest';
import { Order } from './order';
import { Payments } from './payments';

@Workflow({ name: 'placeOrder', input: Order })
export class PlaceOrder {
  constructor(private readonly payments: Payments) {}

  async run(ctx: WorkflowContext, { item, amount }: Order) {
    if (amount > 1000) await ctx.waitForEvent('approved', { timeout: '7d' });
    const receipt = await ctx.step('charge', (step) => this.payments.charge(amount, step.idempotencyKey));
    return { item, receipt };
  }
}
