import { outcomeOf } from '../errors.js'
import { idOf } from '../ids.js'
import type { Execution } from '../life/execution.js'
import type { InFlight } from '../life/in-flight.js'
import { tagsOf } from '../life/scope.js'
import type { CancelResult } from '../types.js'
import { cancel } from './cancel.js'

/** A statement must match all that is given. */
export interface StatementFilter {
  route?: string | undefined
  fingerprint?: string | undefined
  olderThanMs?: number | undefined
}

export const isEmptyFilter = ({ route, fingerprint, olderThanMs }: StatementFilter): boolean =>
  (route ?? fingerprint ?? olderThanMs) === undefined

export function matching(inFlight: InFlight, filter: StatementFilter): Execution[] {
  const { route, fingerprint, olderThanMs = 0 } = filter
  return inFlight
    .statements()
    .filter(
      ({ stoppable, text, waitMs, durationMs, caller }) =>
        stoppable &&
        (fingerprint ?? text.fingerprint) === text.fingerprint &&
        waitMs + durationMs >= olderThanMs &&
        (route === undefined || String(tagsOf(caller.scope).route) === route),
    )
}

/** Waiting statements go first, or each connection that is freed would start the next of them. */
export function cancelAll(
  inFlight: InFlight,
  filter: StatementFilter,
  timeoutMs: number,
): Promise<(CancelResult & { id: string })[]> {
  const isSent = ({ state }: Execution) => Number(state !== 'waiting')
  return Promise.all(
    matching(inFlight, filter)
      .sort((a, b) => isSent(a) - isSent(b))
      .map(async (each) => ({
        id: idOf(each),
        ...(await cancel(each, 'operator', timeoutMs).catch(outcomeOf)),
      })),
  )
}
