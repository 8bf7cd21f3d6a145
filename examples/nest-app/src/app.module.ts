import { Module } from '@nestjs/common';
import { PerdureModule } from 'perdure/nest';
import { OrdersController } from './orders.controller';
import { Payments } from './payments';
import { PlaceOrder } from './place-order.workflow';

@Module({
  imports: [PerdureModule.forRoot({ store: 'sqlite:.perdure/shop.db' })],
  controllers: [OrdersController],
  providers: [PlaceOrder, Payments],
})
export class AppModule {}
