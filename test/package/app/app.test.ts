import { Test } from '@nestjs/testing';
import { createTestClient } from 'perch-mcp/testing';
import { AppModule } from './app.module.js';

test('calls a tool through the testing kit', async () => {
  const client = await createTestClient(Test.createTestingModule({ imports: [AppModule] }));
  expect((await client.callTool('add', { a: 2, b: 3 })).json()).toEqual({ sum: 5 });
  await client.close();
});
