import { maskSecrets } from '../../src/domain/masking';

it.each([
  ['https://me:pw@a.test/x', 'https://***@a.test/x'],
  [
    'see https://a.test/?Access_Token=1&b=2#id_token=3 now',
    'see https://a.test/?Access_Token=***&b=2#id_token=*** now',
  ],
  ['/poll?X-Amz-Signature=1&sig=2&code=3', '/poll?X-Amz-Signature=***&sig=***&code=***'],
  [
    { Headers: { Cookie: 'a', 'X-Auth': ['b'], Accept: 'c' } },
    { Headers: { Cookie: '***', 'X-Auth': ['***'], Accept: 'c' } },
  ],
  [{ headers: [{ authorization: 'a' }] }, { headers: [{ authorization: '***' }] }],
])('masks %j', (given, expected) => {
  expect(maskSecrets(given)).toEqual(expected);
});

it.each([
  'https://a.test/?keyword=a&author=b&zipcode=c',
  'https://a.test/people/me@a.test',
  { key: 'a', token: 'b', headers: { 'Idempotency-Key': 'c' } },
  JSON.parse('{"__proto__": {"a": 1}}'),
])('leaves %j as it is', (given) => {
  expect(JSON.stringify(maskSecrets(given))).toBe(JSON.stringify(given));
});
