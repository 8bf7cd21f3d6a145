import fs from 'node:fs';
import path from 'node:path';
import { status as grpcStatus } from '@grpc/grpc-js';
import { exportJWK, generateKeyPair, SignJWT, UnsecuredJWT } from 'jose';
import { workflow } from 'perdure';
import { assertGuarded } from '../../src/http/http-settings';
import { DURABLE, instancePath } from '../support/api-client';
import { temporaryDirectory } from '../support/cleanup';
import { BareClient, startOf } from '../support/durable-task';
import { START_MS } from '../support/manual-clock';
import { PerdureProcess, runPerdure } from '../support/perdure-process';
import { startReceiver } from '../support/receiver';
import { startNode } from '../support/test-node';

const waiter = workflow('waiter', (ctx) => ctx.waitForEvent('go'));
const LIST = '/api/v1/instances';
const NOW = START_MS / 1000;
const bearer = (token) => ({ headers: { authorization: `Bearer ${token}` } });

async function newKey(kid, alg = 'ES256') {
  const { publicKey, privateKey } = await generateKeyPair(alg);
  return { kid, alg, privateKey, jwk: { ...(await exportJWK(publicKey)), kid } };
}

/** An issuer on loopback, with an OpenID configuration and a key set. `answer` overrides its replies. */
async function startIssuer() {
  const issuer = { keys: [await newKey('first')], answer: undefined };
  const server = await startReceiver(({ path }) => {
    if (issuer.answer) return issuer.answer();
    if (path === '/keys') return { body: issuer.keySet() };
    if (path !== '/realm/.well-known/openid-configuration') return 404;
    return { body: { issuer: issuer.settings.jwtIssuer, jwks_uri: `${server.url}/keys` } };
  });
  return Object.assign(issuer, {
    server,
    settings: { jwtIssuer: `${server.url}/realm/`, jwtAudience: 'perdure', jwtJwks: `${server.url}/keys` },
    keySet: () => ({ keys: issuer.keys.map(({ jwk }) => jwk) }),
    claims: (changes?) => ({ iss: issuer.settings.jwtIssuer, aud: 'perdure', exp: NOW + 3600, ...changes }),
    sign: (changes?, { alg, kid, privateKey } = issuer.keys[0]) =>
      new SignJWT(issuer.claims(changes)).setProtectedHeader({ alg, kid }).sign(privateKey),
  });
}

let issuer, node;
const boot = async (changes?) => (node = await startNode([waiter], { ...issuer.settings, ...changes }));
const statusWith = async (token) => (await node.get(LIST, bearer(await token))).status;
async function refusalOf(token) {
  const { status, headers, body } = await node.get(LIST, bearer(await token));
  expect([status, headers['www-authenticate'], body.Type]).toEqual([
    401,
    'Bearer',
    'Xlent.Fulcrum.Unauthorized',
  ]);
  return body.TechnicalMessage;
}

beforeEach(async () => {
  issuer = await startIssuer();
});

describe('a token', () => {
  it('has its subject recorded with the command, whatever the caller calls itself', async () => {
    await boot();
    const { headers } = bearer(await issuer.sign({ sub: 'billing-service' }));
    await node.post('/api/v1/workflows/waiter/instances', null, {
      headers: { ...headers, 'x-perdure-actor': 'root' },
    });
    const [{ actor, data }] = (await node.get('/api/v1/audit', { headers })).body.items;
    expect([actor, data.by]).toEqual([
      'billing-service',
      { auth: 'token', subject: 'billing-service', name: 'root' },
    ]);
  });

  it.each(['RS256', 'PS384', 'ES512', 'EdDSA'])(
    'signed with %s is taken, from any host or site',
    async (alg) => {
      issuer.keys = [await newKey('k', alg)];
      await boot();
      const { headers } = bearer(await issuer.sign({ aud: ['other', 'perdure'], nbf: NOW + 5 }));
      const reply = await node.get(LIST, {
        headers: { ...headers, host: 'any.test', origin: 'https://b.test' },
      });
      expect(reply.status).toBe(200);
    },
  );

  it.each([
    [{ exp: NOW }, 'The token expired at 2027-01-04T00:00:00.000Z.'],
    [{ exp: NOW - 3600 }, 'The token expired at 2027-01-03T23:00:00.000Z.'],
    [{ exp: undefined }, 'The token has no "exp" claim, which is required.'],
    [{ exp: 'never' }, 'The token\'s "exp" claim must be a number.'],
    [{ aud: undefined }, 'The token has no "aud" claim, which is required.'],
    [{ iss: undefined }, 'The token has no "iss" claim, which is required.'],
    [{ iss: 'elsewhere' }, 'The token is from another issuer, "elsewhere".'],
    [{ aud: 'billing' }, 'The token is for another audience, "billing".'],
    [{ nbf: NOW + 600 }, 'The token is not valid before 2027-01-04T00:10:00.000Z.'],
  ])('with %j is refused: %s', async (claims, message) => {
    await boot();
    expect(await refusalOf(issuer.sign(claims))).toBe(message);
  });

  it("is refused unless one of the issuer's private keys signed it", async () => {
    const secret = Buffer.alloc(32, 1);
    issuer.keys.push({ jwk: { kty: 'oct', kid: 'shared', k: secret.toString('base64url') } });
    await boot();
    expect(await refusalOf(issuer.sign({}, await newKey('first')))).toMatch(/signature is not valid/);
    expect(await refusalOf(issuer.sign({}, await newKey('own')))).toMatch(/no ES256 key with the id "own"/);
    expect(await refusalOf(issuer.sign({}, { alg: 'HS256', kid: 'shared', privateKey: secret }))).toMatch(
      /algorithm "HS256" is not taken/,
    );
    expect(await refusalOf(new UnsecuredJWT(issuer.claims()).encode())).toMatch(/algorithm "none"/);
    expect(await refusalOf('plain')).toMatch(/not a valid JWT/);
  });

  it('need not name its key', async () => {
    issuer.keys = [await newKey(undefined), await newKey(undefined)];
    await boot();
    expect(await statusWith(issuer.sign({}, issuer.keys[1]))).toBe(200);
    expect(await refusalOf(issuer.sign({ aud: 'b' }, issuer.keys[1]))).toMatch(/another audience/);
    expect(await refusalOf(issuer.sign({}, await newKey(undefined)))).toMatch(/signature/);
  });

  it('is needed on loopback too, but not for health or the docs', async () => {
    await boot();
    expect((await node.get(LIST)).body.TechnicalMessage).toMatch(/^A JWT is needed/);
    expect((await node.get('/api/v1/ServiceMetas/Health')).status).toBe(200);
    expect((await node.get('/docs')).status).toBe(200);
  });

  it('works beside an API key', async () => {
    await boot({ apiKey: 'the.key' });
    expect([await statusWith('the.key'), await statusWith(issuer.sign())]).toEqual([200, 200]);
    expect(await refusalOf('wrong')).toMatch(/key or code is not valid/);
    expect(await refusalOf(issuer.sign({ exp: NOW }))).toMatch(/expired/);
  });
});

describe("the issuer's keys", () => {
  it('are found by discovery, whatever calls are denied, and fetched once for many requests', async () => {
    await boot({ jwtJwks: undefined, outboundDeny: ['127.0.0.0/8'] });
    const token = await issuer.sign();
    expect(await Promise.all([token, token, token].map(statusWith))).toEqual([200, 200, 200]);
    expect(issuer.server.calls.map(({ path }) => path)).toEqual([
      '/realm/.well-known/openid-configuration',
      '/keys',
    ]);
  });

  it("are not taken from another issuer's configuration", async () => {
    await boot({ jwtJwks: undefined, jwtIssuer: `${issuer.server.url}/realm` });
    const { status, body } = await node.get(LIST, bearer(await issuer.sign()));
    expect([status, body.TechnicalMessage]).toEqual([
      500,
      expect.stringMatching(/is for the issuer ".*realm\/"/),
    ]);
  });

  it('may be rotated: a new key works at once, and a withdrawn one ends within ten minutes', async () => {
    await boot();
    const old = await issuer.sign();
    expect(await statusWith(old)).toBe(200);
    issuer.keys.unshift(await newKey('second'));
    expect([await statusWith(issuer.sign()), await statusWith(old)]).toEqual([200, 200]);
    issuer.keys.pop();
    node.clock.jump(600_000);
    expect([await statusWith(issuer.sign()), await statusWith(old)]).toEqual([200, 401]);
  });

  it('are not fetched again for every unknown key', async () => {
    await boot();
    const stranger = await issuer.sign({}, await newKey('unknown'));
    for (let count = 0; count < 10; count++) expect(await statusWith(stranger)).toBe(401);
    expect(issuer.server.calls).toHaveLength(2);
  });

  it.each([
    [/answered 503/, () => 503],
    [/does not hold a JSON object/, () => ({ body: '<html>' })],
    [/not a JSON Web Key Set/, () => ({ body: { keys: [] } })],
    [/no answer came within 5000 ms/, () => void node.clock.jump(5000)],
  ])('that cannot be had give a retryable 500: %s', async (cause, answer) => {
    await boot();
    issuer.answer = answer;
    const { status, headers, body } = await node.get(LIST, bearer(await issuer.sign()));
    expect([status, headers['retry-after'], body.IsRetryMeaningful]).toEqual([500, '2', true]);
    expect(body.TechnicalMessage).toMatch(cause);
    issuer.answer = undefined;
    node.clock.jump(2000);
    expect(await statusWith(issuer.sign())).toBe(200);
  });

  it('may be in a file, as Windows saves it, which is read again for a new key', async () => {
    const file = path.join(temporaryDirectory(), 'keys.json');
    const save = () => fs.writeFileSync(file, `\uFEFF${JSON.stringify(issuer.keySet())}`, 'utf16le');
    save();
    await boot({ jwtJwks: file });
    expect(await statusWith(issuer.sign())).toBe(200);
    issuer.keys = [await newKey('second')];
    save();
    expect(await statusWith(issuer.sign())).toBe(200);
    expect(issuer.server.calls).toEqual([]);
  });
});

it.each([
  ['native', (id) => `/api/v1/workflows/waiter/instances?id=${id}`, 'PollingUrl'],
  ['Durable Functions', (id) => `${DURABLE}/orchestrators/waiter/${id}`, 'statusQueryGetUri'],
])("a %s polling URL outlives its starter's token, for that instance alone", async (_, startPath, field) => {
  await boot();
  const starter = bearer(await issuer.sign({ exp: NOW + 60 }));
  const url = (await node.post(startPath('mine'), 1, starter)).body[field];
  await node.post(startPath('other'), 1, starter);
  node.clock.jump(60_000);
  const statuses = async (target) => [
    (await node.get(target)).status,
    (await node.get(target, starter)).status,
  ];

  expect(await statuses(instancePath('mine'))).toEqual([401, 401]);
  expect(await statuses(url)).toEqual([202, 202]);
  expect(await statuses(url.replace('/mine', '/other'))).toEqual([401, 401]);
  expect(await statuses(LIST + new URL(url).search)).toEqual([401, 401]);

  await node.post(`${instancePath('mine')}/events/go`, 'done', bearer(await issuer.sign()));
  issuer.answer = () => 503;
  await node.pass(3_600_000);
  expect(await statuses(url)).toEqual([200, 200]);
});

describe('a node', () => {
  it.each([
    [{ jwtAudience: undefined }, /also needs --jwt-audience\./],
    [{ jwtIssuer: '' }, /also needs --jwt-issuer\./],
    [{ jwtIssuer: undefined, jwtAudience: undefined }, /also needs --jwt-issuer and --jwt-audience\./],
    [{ jwtIssuer: 'acme', jwtJwks: undefined }, /needs --jwt-jwks/],
    [{ jwtJwks: 'missing.json' }, /missing\.json cannot be read/],
  ])('does not start with %j', async (changes, message) => {
    await expect(boot({ apiKey: 'key', ...changes })).rejects.toThrow(message);
  });

  it('does not start with a private key in its key file', async () => {
    const jwtJwks = path.join(temporaryDirectory(), 'keys.json');
    fs.writeFileSync(jwtJwks, JSON.stringify({ keys: [await exportJWK(issuer.keys[0].privateKey)] }));
    await expect(boot({ jwtJwks })).rejects.toThrow(/holds a private key/);
  });

  it('may listen beyond loopback with JWT settings alone', () => {
    expect(() => assertGuarded('0.0.0.0', issuer.settings)).not.toThrow();
  });

  it('takes its settings from flags and the environment', async () => {
    const { jwtIssuer, jwtJwks } = issuer.settings;
    node = await new PerdureProcess().serve(['--jwt-issuer', jwtIssuer], {
      PERDURE_JWT_AUDIENCE: 'perdure',
      PERDURE_JWT_JWKS: jwtJwks,
    });
    expect(await statusWith(issuer.sign({ exp: Date.now() / 1000 + 3600 }))).toBe(200);
    expect(await statusWith(issuer.sign({ exp: Date.now() / 1000 - 1 }))).toBe(401);

    const half = runPerdure(['serve', '--jwt-issuer', jwtIssuer], { cwd: temporaryDirectory() });
    expect([await half.exited, half.stderr]).toEqual([1, expect.stringContaining('--jwt-audience')]);
  });
});

it('takes a token in the metadata of a gRPC call, and records its subject', async () => {
  await boot({ grpc: { port: 0 } });
  const bare = new BareClient(node.grpcAddress);
  const start = async (changes) =>
    bare.call('startInstance', startOf('w', 'waiter'), bearer(await issuer.sign(changes)).headers);
  await expect(start({ exp: NOW - 3600 })).rejects.toMatchObject({ code: grpcStatus.UNAUTHENTICATED });
  await start({ sub: 'ada' });
  node.defaultHeaders = bearer(await issuer.sign()).headers;
  expect((await node.history('w'))[0].by).toEqual({ auth: 'token', subject: 'ada' });
});
