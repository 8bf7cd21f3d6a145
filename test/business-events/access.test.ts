import fs from 'node:fs';
import path from 'node:path';
import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import { temporaryDirectory } from '../support/cleanup';
import { START_MS } from '../support/manual-clock';
import { bearer, bodiesOf, CLIENTS, EVENTS, eventsRig, PERSON, personEvent, TENANT } from './events-rig';

const KEY = 'the-operator-key';
const Metadata = { EntityName: 'Person', EventName: 'Created', MajorVersion: 1, MinorVersion: 0 };
const ada = { Name: 'Ada' };
const clients = [{ name: 'crm', subject: 'app-7' }, ...CLIENTS.slice(1)];

async function guardedRig() {
  const { publicKey, privateKey } = await generateKeyPair('ES256');
  const jwtJwks = path.join(temporaryDirectory(), 'keys.json');
  fs.writeFileSync(jwtJwks, JSON.stringify({ keys: [await exportJWK(publicKey)] }));
  const rig = await eventsRig(undefined, {
    apiKey: KEY,
    jwtIssuer: 'issuer',
    jwtAudience: 'perdure',
    jwtJwks,
  });
  rig.node.defaultHeaders = bearer(KEY).headers;
  const event = personEvent({ publishers: ['crm', 'web'], subscriptions: [rig.to('erp'), rig.to('web')] });
  const { publications } = await rig.configure(event, clients);
  const tokenFor = (sub) =>
    new SignJWT({ iss: 'issuer', aud: 'perdure', exp: START_MS / 1000 + 3600, sub })
      .setProtectedHeader({ alg: 'ES256' })
      .sign(privateKey);
  const keyOf = async (name) => (await rig.node.get(`${EVENTS}/Clients/${name}/Credentials`)).body.key;
  return { ...rig, event, publications, tokenFor, keyOf };
}

it.each(['key', 'token'])('a client with its %s acts only as itself', async (kind) => {
  const { node, receiver, publish, publications, tokenFor, keyOf } = await guardedRig();
  const as = async (name) =>
    bearer(await (kind === 'key' ? keyOf(name) : tokenFor(name === 'crm' ? 'app-7' : name)));
  const byId = `${TENANT}/Publications/${publications[0].publicationId}`;
  const messageId = await publish(
    { ...ada, Metadata },
    '/api/Integration/v1/BusinessEvents/v1/Events',
    await as('web'),
  );
  await node.settle();
  expect(bodiesOf(receiver.calls)[0].MetaData.PublisherName).toBe('web');
  const values = ['(x.id!~crm!1)', '(x.id!~erp!1)'];
  for (const [method, target, json, allowed, refused] of [
    ['POST', `${PERSON}?clientName=crm`, ada, 'crm', 'web'],
    ['POST', byId, ada, 'crm', 'erp'],
    ['POST', `${byId}/AsClient/crm`, ada, 'crm', 'web'],
    ['POST', `${byId}/AsClient/erp`, ada, undefined, 'erp'],
    ['POST', '/BusinessEvents/TestBench/Person/Created/1/0?client=crm', ada, 'crm', 'web'],
    ['GET', `${EVENTS}/Clients/erp/Credentials`, undefined, 'erp', 'web'],
    ['GET', `${EVENTS}/Deliveries?client=erp`, undefined, 'erp', 'web'],
    ['GET', `${EVENTS}/Deliveries/${messageId}:erp`, undefined, 'erp', 'web'],
    ['POST', `${EVENTS}/Deliveries/${messageId}:erp/Resend`, undefined, 'erp', 'web'],
    ['POST', `${EVENTS}/Associations`, { values }, 'erp', 'web'],
    ['POST', `${EVENTS}/Associations`, { values: [...values, '(x.id!~web!1)'] }, undefined, 'web'],
    ['POST', `${EVENTS}/Associations/ValueOrLock`, { value: values[0], client: 'erp' }, 'erp', 'web'],
    ['DELETE', `${EVENTS}/Associations?value=${values[1]}`, undefined, 'erp', 'crm'],
    ['POST', `${TENANT}/Clients/web/Subscriptions`, [], 'web', 'crm'],
    ['PUT', `${EVENTS}/Configuration`, { clients: [], events: [] }, undefined, 'crm'],
    ['GET', `${EVENTS}/Configuration`, undefined, undefined, 'crm'],
  ]) {
    const statusFor = async (name) => (await node.send(method, target, { json, ...(await as(name)) })).status;
    expect([target, await statusFor(refused)]).toEqual([target, 401]);
    if (allowed) expect([target, (await statusFor(allowed)) < 300]).toEqual([target, true]);
  }
  const { items } = (await node.get(`${EVENTS}/Deliveries`, await as('web'))).body;
  expect(new Set(items.map(({ client }) => client))).toEqual(new Set(['web']));
});

it("a token that is no client's configures, but does not act as one", async () => {
  const { node, tokenFor } = await guardedRig();
  for (const subject of ['deployer', 'crm', undefined]) {
    const options = bearer(await tokenFor(subject));
    expect((await node.get(`${EVENTS}/Configuration`, options)).status).toBe(200);
    expect((await node.post(`${PERSON}?clientName=crm`, ada, options)).status).toBe(401);
    expect((await node.post(`${TENANT}/Clients/web/Subscriptions`, [], options)).status).toBe(401);
  }
});

it("a client's key opens nothing else, is recorded, and ends with its secret", async () => {
  const { node, configure, event, keyOf, publish } = await guardedRig();
  const key = await keyOf('crm');
  const messageId = await publish(ada, PERSON, bearer(key));
  expect((await node.history(`@businessEvent:${messageId}`))[0].by).toEqual({
    auth: 'key',
    subject: 'crm',
  });
  expect((await node.get('/api/v1/instances', bearer(key))).status).toBe(401);
  const forged = (await keyOf('web')).replace(/_.*?_/, `_${Buffer.from('crm').toString('hex')}_`);
  expect((await node.post(PERSON, ada, bearer(forged))).status).toBe(401);
  await configure(event, [
    { name: 'crm', secret: `whsec_${Buffer.alloc(32).toString('base64')}` },
    ...clients.slice(1),
  ]);
  expect((await node.post(PERSON, ada, bearer(key))).status).toBe(401);
});

it('every route asks for credentials', async () => {
  const { node } = await guardedRig();
  const { paths } = (await node.get('/docs-json')).body;
  const routes = Object.entries(paths).flatMap(([target, methods]) =>
    /BusinessEvents/.test(target)
      ? Object.keys(methods).map((method) => [method.toUpperCase(), target.replace(/\{\w+\}/g, '1')])
      : [],
  );
  expect(routes.length).toBeGreaterThan(20);
  node.defaultHeaders = {};
  for (const [method, target] of routes)
    expect([target, (await node.send(method, target)).status]).toEqual([target, 401]);
});

it('with no auth, a page of another site is refused', async () => {
  const { node } = await eventsRig();
  expect((await node.post(PERSON, ada, { headers: { origin: 'http://other.test' } })).status).toBe(401);
});
