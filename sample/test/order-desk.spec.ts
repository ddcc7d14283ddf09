import { Test, type TestingModule } from '@nestjs/testing';
import { createTestClient, type McpTestClient, type TestClientOptions } from 'perch-mcp/testing';
import { AppModule } from '../src/app.module.js';
import { StaffToken } from '../src/staff/staff.token.js';

// Postgres takes seconds to start, so the tests share one desk and each places its own orders.
let desk: TestingModule;
const clients: McpTestClient[] = [];

beforeAll(async () => {
  desk = await Test.createTestingModule({ imports: [AppModule] })
    .overrideProvider(StaffToken)
    .useValue({ matches: (authorization) => authorization === 'Bearer right' })
    .compile();
  await desk.init();
}, 120_000);
afterEach(() => Promise.all(clients.splice(0).map((client) => client.close())));
afterAll(() => desk.close());

describe.each(['2026-07-28', '2025-11-25'] as const)('at %s', (protocolVersion) => {
  async function visit(options?: TestClientOptions) {
    const client = await createTestClient(desk, { protocolVersion, ...options });
    clients.push(client);
    return client;
  }

  const place = async (client, quantity = 2) =>
    client.callTool('placeOrder', { customer: 'kim@example.com', sku: 'FEEDER', quantity });
  const feeders = async (client) =>
    JSON.parse((await client.readResource('catalog://products')).text())[0].stock;

  test('an order is priced, found again and taken from the stock', async () => {
    const guest = await visit();
    const before = await feeders(guest);
    const order = (await place(guest)).json();
    expect(order).toMatchObject({ totalCents: 3600, status: 'open' });
    const found = await guest.callTool('findOrders', { customer: 'kim@example.com', limit: 1 });
    expect(JSON.parse(found.text())).toEqual([order]);
    expect(await feeders(guest)).toBe(before - 2);
  });

  test.each([
    ['placeOrder', { customer: 'kim', sku: 'FEEDER', quantity: 0 }, /customer[^]*quantity/],
    ['placeOrder', { customer: 'kim@example.com', sku: 'SEED', quantity: 999 }, /not have 999/],
    ['getOrder', { id: 999 }, /no order 999/],
  ])('%s tells the model what is wrong with %j', async (tool, args, fault) => {
    const response = await (await visit()).callTool(tool, args);
    expect(response.isError).toBe(true);
    expect(response.text()).toMatch(fault);
  });

  test('an order is cancelled only once the user agrees, and restocked once', async () => {
    const yes = { action: 'accept', content: { confirm: true } } as const;
    const guest = await visit({ answers: [{ action: 'decline' }, yes, yes] });
    const before = await feeders(guest);
    const { id } = (await place(guest)).json();
    const cancel = async () => (await guest.callTool('cancelOrder', { id })).text();

    expect(await cancel()).toBe(`Order ${id} is unchanged.`);
    expect(await cancel()).toBe(`Order ${id} is cancelled.`);
    expect(await cancel()).toContain('cancelled already');
    expect(guest.elicitations[0].message).toBe(`Cancel order ${id} (2 × FEEDER)?`);
    expect(await feeders(guest)).toBe(before);
  });

  test('only staff see and use shipOrder', async () => {
    const guest = await visit();
    const staff = await visit({ headers: { authorization: 'Bearer right' } });
    const { id } = (await place(guest)).json();

    expect((await guest.listTools()).tool('shipOrder')).toBeUndefined();
    await expect(guest.callTool('shipOrder', { id })).rejects.toThrow(/Unauthorized/);
    expect((await staff.listTools()).tool('shipOrder')).toBeDefined();
    expect((await staff.callTool('shipOrder', { id })).json()).toMatchObject({ status: 'shipped' });
  });

  test('a wrong token is refused', async () => {
    await expect(visit({ headers: { authorization: 'Bearer wrong' } })).rejects.toThrow(
      'not the staff token',
    );
  });

  test('the sales report tells how far it is', async () => {
    const steps: unknown[] = [];
    const onProgress = ({ message }) => void steps.push(message);
    const report = await (await visit()).callTool('salesReport', {}, { onProgress });
    expect(report.json()).toMatchObject({ NESTBOX: { units: 1, revenueCents: 3200 } });
    expect(steps).toEqual(['Window feeder', 'Cedar nest box', 'Sunflower seed, 5 kg']);
  });
});
