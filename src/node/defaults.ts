export const SERVER_DEFAULTS = {
  port: 7071,
  host: '127.0.0.1',
  store: 'sqlite:.perdure/events.db',
  cachedInstancesMax: 5000,
  /** Under the 10 seconds after which Docker kills a stopping container. */
  drainSeconds: 8,
} as const;
