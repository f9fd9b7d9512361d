import type { Glance, Member, Overview } from '../answers.js'
import { addUpPoints } from './series.js'
import { connectionFields, only, poolFields, statementFields, transactionFields } from './shown.js'
import { ownedIn, type Part, type View } from './view.js'

export const OVERVIEW_FIELDS = {
  statements: statementFields,
  transactions: transactionFields,
  pools: poolFields,
  connections: connectionFields,
  activity: only([]),
  members: () => [],
}

/** All that is in flight, in full. With the query `false`, it leaves the statements out. */
export const overview: View<boolean | undefined, Overview> = {
  name: 'overview',
  read: ({ monitor }, withStatements) => ({
    statements: withStatements === false ? [] : monitor.inFlight(),
    transactions: monitor.transactions(),
    pools: monitor.pools(),
    connections: monitor.connections(),
    activity: monitor.activity(),
    members: [],
  }),
  shown: only<Overview>([], OVERVIEW_FIELDS),
  merge: (parts, _, members) => mergeOverviews(parts, members),
  routes: {
    transactions: async ({ ask }) => (await ask(overview, false)).transactions,
    connections: async ({ ask }) => (await ask(overview, false)).connections,
    pools: async ({ ask }) => (await ask(overview, false)).pools,
  },
}

export const mergeOverviews = <Answer extends Overview | Glance>(
  parts: Part<Answer>[],
  members: Member[],
) => ({
  statements: ownedIn<Answer, Answer['statements'][number]>(
    parts,
    ({ statements }) => statements,
  ).sort((a, b) => b.elapsedMs - a.elapsedMs),
  transactions: ownedIn(parts, ({ transactions }) => transactions).sort(
    (a, b) => b.ageMs - a.ageMs,
  ),
  pools: ownedIn(parts, ({ pools }) => pools),
  connections: ownedIn(parts, ({ connections = [] }) => connections).sort(
    (a, b) => b.heldMs - a.heldMs,
  ),
  activity: addUpPoints(parts.flatMap(({ answer }) => answer.activity)),
  members,
})
