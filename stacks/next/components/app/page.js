import { fromMemory } from '../../lib/optional'

export default async function Page() {
  return <p>{(await fromMemory()).length}</p>
}
