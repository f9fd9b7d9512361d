import { useRef } from 'preact/hooks'
import type { Diagnosed, Diagnosis, Statement } from '../../core/types.js'
import { request, usePoll } from './api.js'

export type Diagnoses = ReadonlyMap<string, Diagnosed>

const STUCK_MS = 1000
// Each diagnosis opens a connection to a server that may be in trouble already.
const PER_ROUND = 4
const ROUND_MS = 2000

/** Keeps asking why the statements that have run for a while are stuck, a few at a time. */
export function useDiagnoses(statements: readonly Statement[]): Diagnoses {
  const state = useRef({ statements, asked: new Map<string, Diagnosis>() }).current
  state.statements = statements
  const { data } = usePoll(undefined, ROUND_MS, async () => {
    const { asked } = state
    const stuck = state.statements
      .filter((each) => each.elapsedMs - each.waitMs > STUCK_MS)
      .map(({ id }) => id)
    for (const id of asked.keys()) if (!stuck.includes(id)) asked.delete(id)
    const again = [...asked]
      .filter(([, { outcome }]) => outcome !== 'unsupported')
      .map(([id]) => id)
    for (const id of [...stuck.filter((each) => !asked.has(each)), ...again].slice(0, PER_ROUND)) {
      const diagnosis = await request<Diagnosis>(`statements/${id}/diagnosis`)
      asked.delete(id)
      asked.set(id, diagnosis)
    }
    return new Map(
      [...asked].filter((entry): entry is [string, Diagnosed] => entry[1].outcome === 'ok'),
    )
  })
  return data ?? new Map()
}

/** The blocker at the head of the queue, which is the one to stop. */
export const rootOf = ({ blockers }: Diagnosed) =>
  blockers.find(({ blockedBy }) => blockedBy.length === 0) ?? blockers[0]
