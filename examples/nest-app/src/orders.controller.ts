import { Body, Controller, HttpCode, NotFoundException, Param, Post, Res } from '@nestjs/common';
import { PerdureError } from 'perdure';
import { PerdureService } from 'perdure/nest';
import { Order } from './order';
import { PlaceOrder } from './place-order.workflow';

@Controller('orders')
export class OrdersController {
  constructor(private readonly perdure: PerdureService) {}

  @Post()
  place(@Res() response: object, @Body() order: Order) {
    return this.perdure.respond(response, PlaceOrder, order, { wait: '2s' });
  }

  @Post(':id/approval')
  @HttpCode(204)
  async approve(@Param('id') id: string) {
    try {
      await this.perdure.instance(id).raise('approved');
    } catch (error) {
      const isGone = error instanceof PerdureError && ['NotFound', 'Conflict'].includes(error.type);
      throw isGone ? new NotFoundException('No such order is waiting.') : error;
    }
  }
}
