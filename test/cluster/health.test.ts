import { checkNow, configure, noticesOf, startMailServer, startServices } from '../health/health-rig';
import { pass, startCluster } from '../support/cluster';
import { eventually } from '../support/eventually';

it('two nodes have one checker, which outlives either and repeats no notice', async () => {
  const nodes = await startCluster('AB', () => []);
  const [world, mailbox] = [await startServices({ api: { status: 2 } }), await startMailServer()];
  const settings = {
    ServiceMetasUrls: [world.urlOf('api')],
    RecentHealthMaxAgeInSeconds: 0,
    Notifications: mailbox.settings,
  };
  const allSent = (node, count) =>
    eventually(
      async () => (await noticesOf(node)).filter(({ status }) => status === 'Completed').length === count,
    );
  await Promise.all(nodes.map((node) => configure(node, settings)));
  for (const node of nodes) expect((await checkNow(node)).status).toBe(2);
  await allSent(nodes[1], 1);
  await nodes[0].stop();
  await pass([nodes[1]], 1);
  await checkNow(nodes[1]);
  world.services.api.status = 0;
  await checkNow(nodes[1]);
  await allSent(nodes[1], 2);
  expect(mailbox.subjects()).toEqual(
    ['Error', 'Ok'].map((status) => `Health check: ${status} for perdure (default)`),
  );
});
