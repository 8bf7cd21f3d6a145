import { Module } from '@nestjs/common';
import { CronController } from './cron.controller';
import { cronTimer, retryTimer } from './timer-workflows';
import { TimersController } from './timers.controller';

export const TIMER_WORKFLOWS: readonly object[] = [cronTimer, retryTimer];

@Module({ controllers: [TimersController, CronController] })
export class TimersModule {}
