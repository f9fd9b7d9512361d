// A fleet's `requestsSince`. Only the merged list says when a finding was last seen, so it takes a second question.
import { addUp } from '../../base/add-up.js'
import type { MergedFinding } from '../../core/types.js'
import { MAX_FINDINGS } from '../../records/merged-findings.js'
import { only } from './shown.js'
import { joined, type Reading, type Source, type View } from './view.js'

type Sighting = Pick<MergedFinding, 'id' | 'kind' | 'route' | 'fingerprint' | 'lastSeenAt'>
type Count = { id: string; requests: number }

export const requestsSince: View<Sighting[], Count[]> = {
  name: 'requestsSince',
  read({ monitor, core }, sightings) {
    const all = monitor.findings()
    const since = ({ id, kind, route, fingerprint, lastSeenAt }: Sighting) => {
      // Another release of the application may have the same fault on another line, and so under another id.
      const alike = all.filter(
        (own) => own.fingerprint === fingerprint && own.kind === kind && own.route === route,
      )
      const latest = alike.find((own) => own.id === id && own.lastSeenAt >= lastSeenAt)
      if (latest) return latest.requestsSince ?? 0
      // A full list may have dropped it.
      if (alike.length === 0 && all.length >= MAX_FINDINGS) return 0
      const bounds = alike.map((own) => own.requestsSince ?? 0)
      return Math.min(core.routes.endedAfter(route, lastSeenAt), ...bounds)
    }
    return sightings.map((sighting) => ({ id: sighting.id, requests: since(sighting) }))
  },
  shown: only<Count>(['id']),
  merge: (parts) => addUp(joined(parts), ['id'], { sum: ['requests'] }),
  routes: {},
}

export async function withRequestsSince(
  { answer: rows, without }: Reading<MergedFinding[]>,
  ask: Source['ask'],
): Promise<MergedFinding[]> {
  const uncounted = rows.map(({ requestsSince: _, ...row }) => row)
  // A member whose findings are not known may have seen any of them just now.
  if (without.length > 0 || rows.length === 0) return uncounted
  const sightings = rows.map(({ id, kind, route, fingerprint, lastSeenAt }) => ({
    ...{ id, kind, route, fingerprint, lastSeenAt },
  }))
  const reading = await ask(requestsSince, sightings, false)
  const counts = new Map(reading.answer.map(({ id, requests }) => [id, requests]))
  return uncounted.map((row) => {
    const count = counts.get(row.id) ?? 0
    // A member of an earlier release counts nothing, so beside one, none does not mean that there were none.
    return count > 0 || reading.without.length === 0 ? { ...row, requestsSince: count } : row
  })
}
