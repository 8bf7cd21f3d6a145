import type { Decider, FactOf } from './decider';

export interface SigningSecretEventData {
  /** The secret behind the `code` of handed-out URLs. It is made once for a store and never shown. */
  SigningSecretCreated: { secret: string };
}

type SigningSecretEvent = FactOf<SigningSecretEventData>;

interface SigningSecretState {
  secret?: string;
}

interface ProposeSigningSecret {
  readonly secret: string;
}

export const SIGNING_ID = 'signing';
export const SIGNING_STREAM = `system-${SIGNING_ID}`;

/** The first proposal wins. */
export const signingSecretDecider: Decider<SigningSecretState, ProposeSigningSecret, SigningSecretEvent> = {
  category: 'system',
  initial: () => ({}),
  decide: (state, { secret }) => (state.secret ? [] : [{ type: 'SigningSecretCreated', data: { secret } }]),
  evolve: (state, event) => {
    state.secret = event.data.secret;
  },
  opensGeneration: () => true,
};
