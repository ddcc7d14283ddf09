// Serves stdio from an HTTP application with a global guard. The first argument is the caller's key.
import 'reflect-metadata';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { McpModule, serveStdio } from 'perch-mcp';
import { Desk } from '../server/desk.fixture.js';

@Module({
  imports: [McpModule.forRoot({ name: 'test', version: '1', websocket: true })],
  providers: [Desk],
})
class AppModule {}

const guard = {
  canActivate: (context) => context.switchToHttp().getRequest().get('X-Key') === 'right',
};
await serveStdio(AppModule, {
  headers: { 'x-key': process.argv[2] },
  create: async () => (await NestFactory.create(AppModule)).useGlobalGuards(guard),
});
