import type { Member } from '../answers.js'

export type Identity = Pick<Member, 'id' | 'name' | 'host' | 'pid' | 'readOnly'>

interface Peer extends Identity {
  firstSeenAt: number
  lastSeenAt: number
  missing: boolean
}

const FORGET_MS = 600_000
const MAX_PEERS = 1000

/** The other members that this one has heard of. */
export class Roster {
  readonly #peers = new Map<string, Peer>()

  heard({ id, name, host, pid, readOnly }: Identity): void {
    const known = this.#peers.get(id)
    if (!known && this.#peers.size >= MAX_PEERS) return
    const now = Date.now()
    const identity = { id, name: String(name), host: String(host), pid: Number(pid) }
    this.#peers.set(id, {
      ...identity,
      ...(readOnly === true && { readOnly }),
      firstSeenAt: known?.firstSeenAt ?? now,
      lastSeenAt: now,
      missing: false,
    })
  }

  missed(id: string): void {
    const peer = this.#peers.get(id)
    if (peer) peer.missing = true
  }

  left(id: string): void {
    this.#peers.delete(id)
  }

  list(): Member[] {
    return this.#all(false)
  }

  /** Those that died and have a successor. The server may still run their statements. */
  replaced(): Member[] {
    return this.#all(true)
  }

  #all(replaced: boolean): Member[] {
    for (const { id, missing, lastSeenAt } of this.#peers.values())
      if (missing && Date.now() - lastSeenAt > FORGET_MS) this.left(id)
    const peers = [...this.#peers.values()]
    // Several may have one name, so a member has restarted only if its namesake came after it fell silent.
    const restarted = (old: Peer) =>
      peers.some(
        (each) => each !== old && each.name === old.name && each.firstSeenAt >= old.lastSeenAt,
      )
    const chosen = peers.filter((peer) => (peer.missing && restarted(peer)) === replaced)
    return chosen.map(({ firstSeenAt: _, lastSeenAt, ...member }) => ({
      ...member,
      ...(member.missing && { lastSeenAt }),
    }))
  }
}
