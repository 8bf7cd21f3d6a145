import { serverRig } from '../cli/command-rig';
import { EVENTS } from './events-rig';

const FILE = `\uFEFF{
  // $(InAComment) needs no value.
  "clients": [{ "name": "crm" }, { "name": "erp" }],
  "events": [{
    "entity": "Person", "event": "Created", "major": 1, "minor": 0,
    "contract": { "Age": "integer" },
    "publishers": ["crm"],
    "subscriptions": [{ "client": "erp", "url": "$(Erp.Url)/$(Tail)", "priority": "$(Priority)" }],
  }],
}`;

it('perdure events apply fills the variables, and shows or makes the changes', async () => {
  const { node, perdure, write } = await serverRig([]);
  write('events.json', FILE);
  const subscriptions = async () =>
    (await node.get(`${EVENTS}/Events`)).body.items.flatMap((each) => each.subscriptions);
  const env = { ERP_URL: 'http://127.0.0.1:1', Priority: '9' };
  const apply = (...more) =>
    perdure(['events', 'apply', 'events.json', '--var', 'tail=a,"b"=$(c', '--var', 'Priority=2', ...more], {
      env,
    });

  expect(await perdure(['events', 'apply', 'events.json'], { env: { ERP_URL: '' } })).toEqual({
    code: 1,
    stdout: '',
    stderr: expect.stringContaining('These variables have no value: Erp.Url, Tail, Priority.'),
  });
  const tried = await apply('--dry-run');
  expect(tried.stdout).toContain(
    '+ subscription of erp to Person/Created 1.0: {"url":"http://127.0.0.1:1/a,',
  );
  expect(tried.stderr).toMatch(/^Warning: .*"integer".*\nWould make 5 changes. Nothing was applied.\n$/);
  expect(await subscriptions()).toEqual([]);

  expect(await apply()).toMatchObject({ code: 0, stdout: tried.stdout });
  expect(await subscriptions()).toEqual([
    { client: 'erp', url: 'http://127.0.0.1:1/a,"b"=$(c', priority: 2 },
  ]);
  expect(JSON.parse((await apply('--json')).stdout)).toMatchObject({
    changes: [],
    publications: [{ client: 'crm' }],
  });

  const broken = await perdure(['events', 'apply', '-'], { stdin: '{\n"clients": ]' });
  expect(broken).toMatchObject({ code: 1, stderr: expect.stringContaining('line 2, column 12') });
});
