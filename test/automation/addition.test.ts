import { eventBus, field, flow, type FieldValues } from 'perdure';

class Add {
  run(context: FieldValues<typeof fields>) {
    context.sum = context.a + context.b;
  }
}

const fields = { a: field(0), b: field(0), sum: field(0) };
const addition = flow('addition', fields)
  .node('draw', async (context) => void (context.b = await Promise.resolve(2)))
  .node('add', Add)
  .on('draw', { done: 'add' })
  .build({ initial: 'draw' });

it('adds, and tells what changed', async () => {
  const events = eventBus();
  const changed: string[] = [];
  events.on('FieldChanged', (event) => changed.push(event.field));

  const { context } = await addition.run({ a: 40 }, { events });
  await events.idle();
  expect([context.sum, changed]).toEqual([42, ['a', 'b', 'sum']]);
});
