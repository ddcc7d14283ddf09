import { Injectable, Req, UseGuards } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { Args, Tool } from 'perch-mcp';
import { startApp } from '../support/app.js';
import { registerSdk } from '../telemetry/sdk.js';
import { taskPeer } from './task.peer.js';

const naming = (userOf) => ({
  canActivate(context) {
    const request = context.switchToHttp().getRequest();
    request.user = userOf(request.headers);
    return true;
  },
});

function start(userOf, options = {}) {
  @Injectable()
  class Reports {
    @UseGuards(naming(userOf))
    @Tool({ task: true })
    report(
      @Req() request,
      @Args('note', { optional: true }) _note: string,
      @Args('url', { optional: true }) _url: string,
    ) {
      return request.user;
    }
  }
  const service = { provide: APP_GUARD, useValue: naming(() => ({ id: 'gateway' })) };
  return startApp({ options, providers: [Reports, service] });
}

test("a task belongs to the user that its tool's guard names, behind a global guard that names a service", async () => {
  const running = await start((headers) => ({ uid: headers['x-user'] }));
  const [ada, bob] = await Promise.all(
    ['ada', 'bob'].map((name) => taskPeer(running, { headers: { 'x-user': name } })),
  );
  const { taskId } = await ada.call('report');
  expect((await ada.ending(taskId)).status).toBe('completed');
  expect((await bob.ask('get', taskId)).message).toContain('unknown or has expired');
});

test('a user with no id that Perch knows gets no task, which would be open to all', async () => {
  const running = await start(() => ({ badge: 7 }));
  expect((await (await taskPeer(running)).call('report')).isError).toBe(true);
  expect(running.logs.join()).toContain('"identify" option');
});

test("no secret of the caller's reaches the store or a span", async () => {
  const sdk = registerSdk();
  const user = {
    id: 'ada',
    hasPassword: true,
    tokens: { access: 'one' },
    privateKey: 'two',
    raw: 'Bearer three',
  };
  const running = await start(() => user, { telemetry: { arguments: true } });
  const peer = await taskPeer(running, { headers: { authorization: 'Bearer three' } });
  const { taskId } = await peer.call('report', {
    note: 'has three',
    url: 'https://a:four@b.example/?access_token=five&x=1',
  });
  expect((await peer.ending(taskId)).result.structuredContent).toEqual({
    id: 'ada',
    hasPassword: true,
  });
  const recorded = sdk
    .named('tools/call report')
    .map(({ attributes }) => attributes['gen_ai.tool.call.arguments']);
  expect(recorded.sort()).toEqual([
    '{"note":"has REDACTED","url":"https://REDACTED@b.example/?access_token=REDACTED&x=1"}',
    undefined,
  ]);
});
