import { Module } from '@nestjs/common';
import { checkNowWorkflow } from './checker/check-now-workflow';
import { Checker } from './checker/checker';
import { checkerWorkflow } from './checker/checker-workflow';
import { CheckerController } from './checker/checker.controller';
import { Checks } from './checker/checks';
import { ChecksController } from './checker/checks.controller';
import { HEALTH_ENTITIES } from './checker/records';
import { noticeWorkflow } from './notices/notice-workflow';

export const HEALTH_WORKFLOWS: readonly object[] = [
  checkerWorkflow,
  checkNowWorkflow,
  noticeWorkflow,
  ...HEALTH_ENTITIES,
];

@Module({ controllers: [CheckerController, ChecksController], providers: [Checker, Checks] })
export class HealthModule {}
