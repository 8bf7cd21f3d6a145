// A completion token holds its ticket, so that any node can take the answer.
import { Refusal } from '../../domain/refusal';
import { NO_SEQUENCE, type WorkPlace } from '../../projections/work-table';
import { equalInConstantTime, type Links } from '../links';
import type { Ticket } from './work';

const PURPOSE = 'work item';

export function toToken(ticket: Ticket, links: Links): string {
  const text = Buffer.from(JSON.stringify(ticket)).toString('base64url');
  return `${text}.${links.sign(PURPOSE, text)}`;
}

export function ticketIn(token: string, links: Links): Ticket {
  const [text = '', signature = ''] = token.split('.');
  if (equalInConstantTime(signature, links.sign(PURPOSE, text)))
    return JSON.parse(Buffer.from(text, 'base64url').toString()) as Ticket;
  throw new Refusal('ACTION_CLOSED', 'The completion token was not given out by this store.');
}

export function placeOf(ticket: Ticket): WorkPlace {
  return {
    kind: ticket.kind,
    id: ticket.id,
    sequence: ticket.kind === 'activity' ? ticket.try.sequence : NO_SEQUENCE,
  };
}
