import { matching as matchingIn, type StatementFilter } from '../../core/stopping/cancel-all.js'
import { only } from './shown.js'
import type { View } from './view.js'

/** How many statements a cancel of a whole route or shape would stop now. */
export const matching: View<StatementFilter, { count: number }> = {
  name: 'matching',
  read: ({ core }, filter) => ({ count: matchingIn(core.inFlight, filter).length }),
  shown: only<{ count: number }>([]),
  merge: (parts) => ({ count: parts.reduce((sum, { answer }) => sum + answer.count, 0) }),
  routes: { matching: ({ ask, params }) => ask(matching, params.filter()) },
}
