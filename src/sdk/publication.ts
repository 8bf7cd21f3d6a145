/** The built-in workflow behind `ctx.publish` and the publish routes. */
export const BUSINESS_EVENT_WORKFLOW = { name: 'perdure.businessEvent', version: '1.0' } as const;

/** Which business event to publish, and as whom. The client may be left out if there is only one that it can be. */
export type Publication = { readonly client?: string } & (
  | { readonly publicationId: string }
  | { readonly entity: string; readonly event: string; readonly major: number; readonly minor: number }
);
