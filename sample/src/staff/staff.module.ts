import { Module } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { IdentityGuard } from './staff.guards.js';
import { StaffToken } from './staff.token.js';

@Module({
  providers: [StaffToken, { provide: APP_GUARD, useClass: IdentityGuard }],
  exports: [StaffToken],
})
export class StaffModule {}
