import type { Member } from '../answers.js'

export type Identity = Pick<Member, 'id' | 'name' | 'host' | 'pid'>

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

  heard({ id, name, host, pid }: Identity): void {
    const known = this.#peers.get(id)
    if (!known && this.#peers.size >= MAX_PEERS) return
    const now = Date.now()
    const identity = { id, name: String(name), host: String(host), pid: Number(pid) }
    this.#peers.set(id, {
      ...identity,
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
    const peers = [...this.#peers.values()]
    // Several may have one name, so a member has restarted only if its namesake came after it fell silent.
    const restarted = (old: Peer) =>
      peers.some(
        (each) => each !== old && each.name === old.name && each.firstSeenAt >= old.lastSeenAt,
      )
    for (const peer of peers) {
      if (peer.missing && (Date.now() - peer.lastSeenAt > FORGET_MS || restarted(peer)))
        this.left(peer.id)
    }
    return Array.from(this.#peers.values(), ({ firstSeenAt: _, lastSeenAt, ...member }) => ({
      ...member,
      ...(member.missing && { lastSeenAt }),
    }))
  }
}
