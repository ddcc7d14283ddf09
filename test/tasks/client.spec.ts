import { McpClient } from 'perch-mcp/client';
import { firstValueFrom, filter } from 'rxjs';
import { onCleanup } from '../support/cleanup.js';
import { startJobs } from './task.peer.js';

async function connect({ url }, options: any = {}) {
  const client = await McpClient.connect({ transport: 'http', url, ...options });
  onCleanup(() => client.close());
  return client;
}

/** Calls `hold`, and gives its task's id once the method runs. */
async function hold(app, client: McpClient, options = {}) {
  let call;
  const taskId = await new Promise<string>((resolve) => {
    const onTask = (task) => resolve(task.taskId);
    call = client.callTool('hold', {}, { onTask, ...options }).catch((error) => error);
  });
  await app.bench.until('holding');
  return { taskId, call };
}

describe('the client', () => {
  it.each(['http', 'websocket'])(
    'follows a task and answers each question once, on %s',
    async (transport) => {
      const app = await startJobs();
      const asked: string[] = [];
      const onElicit = ({ message }) => ({
        action: 'accept',
        content: { word: `${asked.push(message)}` },
      });
      const url = transport === 'http' ? app.url : app.url.replace('http', 'ws');
      const client = await connect({ url }, { transport, onElicit });
      const statuses: string[] = [];
      const response = await client.callTool(
        'interview',
        {},
        { onTask: (t) => statuses.push(t.status) },
      );
      expect(response.text()).toBe('1,2,3');
      expect([...new Set(statuses)]).toEqual(['working', 'input_required', 'completed']);
    },
  );

  it('reports a status message as progress', async () => {
    const app = await startJobs();
    const client = await connect(app);
    const reports: unknown[] = [];
    const onProgress = (progress) => reports.push(progress) && app.bench.emit('release');
    expect((await client.callTool('hold', {}, { onProgress })).text()).toBe('released');
    expect(reports).toEqual([{ progress: 1, message: 'Half way (1/2)' }]);
  });

  it('cancels the task when its signal aborts', async () => {
    const app = await startJobs();
    const controller = new AbortController();
    const { call } = await hold(app, await connect(app), { signal: controller.signal });
    controller.abort(new Error('Enough.'));
    expect((await call).message).toBe('Enough.');
    await app.bench.until('aborted');
  });

  it('throws when the task is cancelled elsewhere, or fails', async () => {
    const app = await startJobs();
    const client = await connect(app);
    const { taskId, call } = await hold(app, client);
    await client.request('tasks/cancel', { taskId });
    expect((await call).message).toMatch(/was cancelled/);
    await expect(client.callTool('holdBriefly')).rejects.toThrow(/expired/);
  });

  it('leaves the task running when it closes, for another to follow or listen to', async () => {
    const app = await startJobs();
    const [first, second] = [await connect(app), await connect(app)];
    const { taskId, call } = await hold(app, first);
    await first.close();
    expect((await call).message).toMatch(/closed/);
    const changes = second.listen(
      { taskIds: [taskId] },
      { onReady: () => app.bench.emit('release') },
    );
    await firstValueFrom(changes.pipe(filter(({ params }) => params?.status === 'completed')));
    expect((await second.followTask(taskId)).text()).toBe('released');
  });

  it('makes plain calls with tasks switched off', async () => {
    const client = await connect(await startJobs(), { tasks: false });
    await expect(client.callTool('demanding')).rejects.toMatchObject({ code: -32021 });
  });
});
