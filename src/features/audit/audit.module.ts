import { Module } from '@nestjs/common';
import { AuditController } from './audit.controller';
import { SchemasController } from './schemas.controller';
import { SubscriptionWaker } from './subscription-waker';
import { subscriptionWorkflow } from './subscription-workflow';
import { Subscriptions } from './subscriptions';
import { SubscriptionsController } from './subscriptions.controller';

export const AUDIT_WORKFLOWS: readonly object[] = [subscriptionWorkflow];

@Module({
  controllers: [AuditController, SubscriptionsController, SchemasController],
  providers: [Subscriptions, SubscriptionWaker],
})
export class AuditModule {}
