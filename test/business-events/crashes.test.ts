import { eventually } from '../support/eventually';
import { PerdureProcess } from '../support/perdure-process';
import { startReceiver } from '../support/receiver';
import { bodiesOf, personEvent, rigOf } from './events-rig';

it('delivers all that was accepted, under its own MessageId, through SIGKILLs', async () => {
  const receiver = await startReceiver();
  const node = new PerdureProcess();
  await node.serve();
  const { configure, publish, to } = rigOf(node, receiver);
  await configure(personEvent({ subscriptions: [to('erp'), to('web')] }));
  const accepted = [];
  for (let round = 0; round < 3; round++) {
    const names = Array.from({ length: 40 }, (_, index) => `${round}.${index}`);
    accepted.push(...(await Promise.all(names.map(async (Name) => `${Name} ${await publish({ Name })}`))));
    await node.kill();
    await node.serve();
  }
  const reached = (path) =>
    new Set(bodiesOf(receiver.to(path)).map(({ Name, MetaData }) => `${Name} ${MetaData.MessageId}`));
  await eventually(() => reached('/erp').size >= accepted.length && reached('/web').size >= accepted.length);
  expect([reached('/erp'), reached('/web')]).toEqual([new Set(accepted), new Set(accepted)]);
});
