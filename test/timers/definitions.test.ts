import iconv from 'iconv-lite';
import { policy, timerRig } from '../support/timers';

describe('a definition as people save and send it', () => {
  const clean = (url) => ({
    Name: 'nattkörning €',
    Url: url,
    HttpMethod: 'POST',
    Content: 'Hej då // not a comment',
    PollIf202: true,
    Timeout: 20,
    Headers: { 'X-Team': ['billing'] },
    TimerOptions: policy(10, 1, { BackoffCoefficient: 1.5, EndDate: '2030-02-03T04:05:00.000Z' }),
    RetryOptions: policy(5, 3),
  });
  const pretty = (timer) => JSON.stringify(timer, null, 2);
  const encoded = (charset, addBOM) => (timer) => iconv.encode(pretty(timer), charset, { addBOM });
  const withEndDate = (date) => (timer) => pretty(timer).replace(timer.TimerOptions.EndDate, date);

  it.each([
    ['UTF-8 with a byte-order mark', encoded('utf-8', true), 'application/json'],
    ['UTF-16LE with one, whatever is declared', encoded('utf-16le', true), 'application/json; charset=utf-8'],
    ['UTF-16BE with one', encoded('utf-16be', true), undefined],
    ['UTF-16LE without', encoded('utf-16le', false), 'application/json'],
    ['UTF-16BE without', encoded('utf-16be', false), 'application/json'],
    ['UTF-32', encoded('utf-32le', true), 'application/json'],
    ['a declared code page', encoded('windows-1252', false), 'text/plain; charset="Windows-1252"'],
    [
      'windows-1252 declared as Latin-1',
      encoded('windows-1252', false),
      'application/json;charset=ISO-8859-1',
    ],
    ['CRLF', (timer) => pretty(timer).replaceAll('\n', '\r\n'), 'application/json'],
    ['the form type of plain curl -d', pretty, 'application/x-www-form-urlencoded'],
    ['a content type that is none', pretty, 'json'],
    ['comments', (timer) => `// nightly\n${pretty(timer).replaceAll(',\n', ', /* a */ // b\n')}`, undefined],
    ['trailing commas', (timer) => pretty(timer).replace(/\n\s*([\]}])/g, ',$1'), undefined],
    [
      'numbers and booleans in quotes',
      (timer) =>
        pretty(timer)
          .replace(/: ([\d.]+)/g, ': "$1"')
          .replace('true', '"True"'),
      undefined,
    ],
    [
      'a header value as a string',
      (timer) => pretty({ ...timer, Headers: { 'X-Team': 'billing' } }),
      undefined,
    ],
    [
      'names in lower case',
      (timer) => pretty(timer).replace(/"\w+":/g, (name) => name.toLowerCase()),
      undefined,
    ],
    [
      'nulls for what is optional',
      (timer) => pretty({ ...timer, CompletionWebhook: null, TimeZone: null }),
      undefined,
    ],
    ['a date with an offset', withEndDate('2030-02-03T05:05:00+01:00'), undefined],
    ['a date with a space and no zone', withEndDate('2030-02-03 04:05'), undefined],
    ['a date with seven decimals', withEndDate('2030-02-03T04:05:00.0000000Z'), undefined],
  ])('%s gives the same timer as the clean file', async (_name, write, type) => {
    const { node, receiver } = await timerRig();
    const timer = clean(`${receiver.url}/tick`);
    const reply = await node.send('POST', '/SetTimerByRetry', {
      body: write(timer),
      headers: { 'content-type': type },
    });
    expect([reply.status, reply.body.TechnicalMessage, reply.headers['x-perdure-warning']]).toEqual([
      202,
      undefined,
      undefined,
    ]);
    const defaults = {
      StatusCodeReplyForCompletion: 0,
      TimeZone: 'UTC',
      MissedTicks: 'FireOnce',
      ContinueOnFailure: false,
    };
    expect((await node.show(timer.Name)).input).toEqual({ ...timer, ...defaults });
    await node.pass(10_000);
    expect(receiver.calls).toMatchObject([{ body: timer.Content, headers: { 'x-team': 'billing' } }]);
  });
});

describe('a refusal', () => {
  const ticking = { TimerOptions: policy(10, 3) };

  async function refusalOf(node, reply) {
    expect([reply.status, reply.body.Type]).toEqual([400, 'Xlent.Fulcrum.ServiceContract']);
    expect((await node.get('/api/v1/instances')).body.items).toEqual([]);
    return reply.body.TechnicalMessage;
  }

  it.each([
    [{ Name: ' ' }, 'Name: must not be blank'],
    [{ Name: undefined }, 'Name: is required'],
    [{ Name: 'x'.repeat(257) }, 'Name: must be at most 256'],
    [{ Name: '@own' }, 'Name: must not begin with @'],
    ...[...'/\\#?\n'].map((character) => [{ Name: `a${character}b` }, 'Name: must not contain']),
    [{ Url: '/relative' }, 'Url: must be an absolute http'],
    [{ Url: 'file:///etc/hostname' }, 'Url: must be an absolute http'],
    [{ HttpMethod: undefined }, 'HttpMethod: is required'],
    [{ Content: { a: 1 } }, 'Content: must be text, not an object'],
    [{ Timeout: 0 }, 'Timeout: must be at least 1'],
    [{ Timeout: 1.5 }, 'Timeout: must be a whole number'],
    [{ PollIf202: 'maybe' }, 'PollIf202: must be true or false'],
    [{ Headers: { 'X-A': 'b\r\nX-Evil: c' } }, 'Headers.X-A: has a line break'],
    [{ Headers: { 'X A': 'b' } }, 'Headers.X A: is not a valid header name'],
    [{ RetryOptions: undefined }, 'RetryOptions: is required'],
    [{ RetryOptions: policy(518_401, 1) }, 'RetryOptions.MaxRetryInterval: must be at most 518400'],
    [
      { RetryOptions: policy(1, 1, { EndDate: '2020-01-01' }) },
      'RetryOptions.EndDate: "2020-01-01" is in the past',
    ],
    [{ TimerOptions: undefined }, 'TimerOptions: is required'],
    [{ TimerOptions: [] }, 'TimerOptions: must be a JSON object'],
    [
      { TimerOptions: policy(1, 1, { BackoffCoefficient: '1,5' }) },
      'BackoffCoefficient: must be a number such as 1.5',
    ],
    [
      { TimerOptions: policy(1, 1, { EndDate: '03/04/2027' }) },
      'TimerOptions.EndDate: "03/04/2027" is in an ambiguous form',
    ],
    [{ TimerOptions: policy(1, 1, { EndDate: '2027-02-30' }) }, 'is not a date'],
    [{ TimeZone: 'W. Europe Standard Time' }, 'TimeZone: must be an IANA time zone'],
    [{ MissedTicks: 'later' }, 'MissedTicks: must be one of FireOnce, Skip, CatchUp'],
    [{ name: 'other' }, 'Name: is given twice'],
    [{ CRON: 'often' }, 'CRON: "often" is not a cron expression'],
    [{ CRON: '0 0 0 30 2 ?' }, 'matches no time in the future'],
  ])('of %j names the cause', async (fields, cause) => {
    const { node, send } = await timerRig();
    expect(await refusalOf(node, await send({ ...ticking, ...fields }))).toContain(cause);
  });

  it('lists every faulty field by path, and a likely misspelling', async () => {
    const { node, send } = await timerRig();
    const reply = await send({
      Name: 'a/b',
      Timeout: 'soon',
      TimerOptions: {
        Intervall: 5,
        MaxRetryInterval: 0,
        MaxNumberOfAttempts: 1,
        BackoffCoefficient: 0,
        EndDate: '2023-01-01',
      },
      CompletionWebhook: { Url: 'x', HttpMethod: 'GET' },
    });
    const message = await refusalOf(node, reply);
    expect(message.match(/[\w.]+(?=: )/g).sort()).toEqual([
      'CompletionWebhook.RetryOptions',
      'CompletionWebhook.Url',
      'Name',
      'Timeout',
      'TimerOptions.BackoffCoefficient',
      'TimerOptions.EndDate',
      'TimerOptions.Interval',
      'TimerOptions.MaxRetryInterval',
    ]);
    expect(message).toContain('"TimerOptions.Intervall" is ignored; the nearest known is "Interval"');
  });

  it.each([
    ['{\r\n  "Name": "a"\r\n  "Url": "b"\r\n}', 'comma expected at line 3, column 3'],
    ['{"Name": "a", "Name": "b"}', 'gives "Name" twice at line 1, column 15'],
    ['// note{  "Name": "a"}', 'use --data-binary'],
    ['', 'The body is empty'],
    ['[]', 'must be a JSON object, not a list'],
    ['['.repeat(100_000), 'nested more than 100 levels'],
    [iconv.encode('{\n"Name": "å"}', 'windows-1252'), 'not UTF-8 (line 2)'],
  ])('of an unreadable body says where (%#)', async (body, cause) => {
    const { node } = await timerRig();
    expect(await refusalOf(node, await node.send('POST', '/SetTimerByCRON', { body }))).toContain(cause);
  });
});

it('reports an unknown field in a header and the log, and goes on', async () => {
  const { node, send } = await timerRig();
  const { status, headers } = await send({
    CRON: '@daily',
    Timezon: 'Asia/Tokyo',
    'bad\r\n✓': 1,
    HttpMethod: 'fetch',
  });
  expect(status).toBe(202);
  expect(headers['x-perdure-warning']).toMatch(
    /"Timezon" is ignored; the nearest known is "TimeZone".*"fetch" is read as GET/,
  );
  expect(node.logs.find(({ level }) => level === 'warn').warnings).toHaveLength(3);
});

it.each([
  [{ CRON: '0/2 * * * ?' }, 'Unix cron and begins with minutes'],
  [{ CRON: '0 0 0 1 1 ? 2030', EndDate: '2028-01-01' }, 'before the first tick'],
  [{ CRON: '@daily', StatusCodeReplyForCompletion: 2000 }, "is no reply's status"],
  [{ CRON: '@daily', Body: 'x' }, 'of Url, HttpMethod, Content'],
])('warns of the likely slip in %j', async (fields, warning) => {
  const { send } = await timerRig();
  expect(await send(fields)).toMatchObject({
    status: 202,
    headers: { 'x-perdure-warning': expect.stringContaining(warning) },
  });
});
