import { work } from '../../../../lib/work'
import { saveShop } from './actions'

export default async function Page({ params }) {
  await work({ orm: 'kysely', job: 'find', name: (await params).shop })
  return <form action={saveShop} />
}
