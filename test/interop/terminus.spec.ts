import { Controller, Get } from '@nestjs/common';
import { HealthCheckService, TerminusModule } from '@nestjs/terminus';
import { RedisStore } from 'perch-mcp/redis';
import { startApp } from '../support/app.js';
import { describeRedis, startRedis, untilHealthy } from '../support/redis.js';

describeRedis('@nestjs/terminus', () => {
  it('reports the store as up, and as down', async () => {
    const redis = await startRedis();
    const store = new RedisStore({ url: redis.url });

    @Controller('health')
    class HealthController {
      constructor(private readonly health: HealthCheckService) {}

      @Get()
      check() {
        return this.health.check([() => store.checkHealth()]);
      }
    }

    const { base } = await startApp({
      imports: [TerminusModule],
      controllers: [HealthController],
      options: { store, secret: 's'.repeat(32) },
    });
    const check = async () => {
      const response = await fetch(`${base}/health`);
      return [response.status, ((await response.json()) as any).details['mcp-store'].status];
    };
    await untilHealthy(store);
    expect(await check()).toEqual([200, 'up']);
    await redis.stop();
    expect(await check()).toEqual([503, 'down']);
  });
});
