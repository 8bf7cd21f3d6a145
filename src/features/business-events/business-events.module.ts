import { Module } from '@nestjs/common';
import { catalogEntity } from './catalog/catalog-entity';
import { CatalogKeeper } from './catalog/catalog-keeper';
import { Deliveries } from './delivery/deliveries';
import { deliveryWorkflow } from './delivery/delivery-workflow';
import { businessEventWorkflow } from './publishing/event-workflow';
import { EventPublisher } from './publishing/publisher';
import { AssociationsController } from './routes/associations.controller';
import { Callers } from './routes/callers';
import { ConfigurationController } from './routes/configuration.controller';
import { DeliveriesController } from './routes/deliveries.controller';
import { PlatformController } from './routes/platform.controller';
import { Publishing } from './routes/publishing';
import { ServiceController, TenantServiceController } from './routes/service.controller';
import { TestBench } from './routes/test-bench';
import { associationWorkflow, valueEntity } from './translation/association-workflow';
import { Associations } from './translation/associations';

export const BUSINESS_EVENT_WORKFLOWS: readonly object[] = [
  catalogEntity,
  businessEventWorkflow,
  deliveryWorkflow,
  valueEntity,
  associationWorkflow,
];

@Module({
  controllers: [
    ConfigurationController,
    ServiceController,
    TenantServiceController,
    PlatformController,
    DeliveriesController,
    AssociationsController,
  ],
  providers: [CatalogKeeper, Callers, EventPublisher, Publishing, TestBench, Deliveries, Associations],
})
export class BusinessEventsModule {}
