"""Reads a name or a status as a set of concepts: `Kundennummer` and `ID Cliente` are both {customer, id}."""

import re
import unicodedata
from collections.abc import Sequence
from functools import cache

Concepts = frozenset[str]

_CURRENCIES = {"eur", "euro", "usd", "gbp", "chf", "sek", "nok", "dkk", "pln", "aud", "nzd", "brl"}
_MINOR_UNITS = dict.fromkeys(["cent", "cents", "minor", "pence", "pennies", "centimes", "centavos", "centimos"], 100)
_MINOR_UNITS |= dict.fromkeys(["centesimi", "centen", "ore", "grosze", "paise", "subunits"], 100) | {"micros": 10**6}

# English, then German, French, Spanish, Portuguese, Italian, Dutch, the Nordic languages and Polish, without accents.
# A few are the names of SAP's fields.
_WORDS = {
    "": "de del della di da do du des der d of the la le el van is has was utc gmt local to in billing bill dim fact"
    " fct tbl stg raw export header master olist dataset csv pseudo sell money wp wc",
    "id": "id ids key code no n nr nbr num number ref reference cd uc uuid guid pk fk sk hash nummer numero nro codigo"
    " cod codice identifier identifiant identificador kod numer",
    "unique": "unique unified global",
    "name": "name fullname title label desc descr description bezeichnung nom libelle designation nombre descripcion"
    " nome descricao descrizione intitule naam omschrijving namn navn nazwa",
    # Who
    "household": "household hh hshd panelist panellist panel pan haushalt menage foyer hogar famiglia huishouden",
    "customer": "customer cust client shopper member consumer buyer purchaser payer donor constituent supporter patron"
    " partner debtor debitor subscriber respondent guest patient kunde kd kaufer kaeufer mitglied spender acheteur"
    " adherent donateur cliente comprador socio donante doador donatore clienti klant lid kund medlem asiakas klient"
    " klienta cli clie cte relatie tiers cpf cnpj kunnr kunag giver contributor backer attendee diner passenger rider"
    " student player visitor cardholder const",
    "account": "account acct user loyalty lylty card loyaltycard contact person profile iban username konto"
    " benutzer karte compte utilisateur carte fidelite usuario cuenta tarjeta utente tessera"
    " gebruiker pasnummer pasnr kaart kort karta",
    "email": "email emailaddress mail emailadresse emailadres courriel correo correoelectronico epost",
    "phone": "phone mobile telephone telefon telefono telefoon",
    # When
    "date": "date closedate when datetime timestamp ts dt at on time datum zeitpunkt zeit uhrzeit tijd heure hora ora"
    " am fecha data dato",
    "created": "created creation add added inserted entered placed erstellt creado",
    "day": "day tag jour dia giorno dag",
    "week": "week wk yyyyww woche kw kalenderwoche semaine semana settimana vecka uge tydzien",
    "month": "month yyyymm monat mois mes mese maand manad miesiac",
    "quarter": "quarter qtr quartal trimestre kwartaal",
    "year": "year yr jahr annee ano anno jaar rok",
    "period": "period periode periodo wave",
    # The occasion
    "basket": "trip basket visit warenkorb panier cesta",
    "order": "order bestellung bestell auftrag commande cde pedido orden encomenda ordine ordini bestelling bestel"
    " ordre zamowienie zamowienia booking",
    "invoice": "invoice receipt ticket rechnung beleg bon facture factura fatura fattura scontrino factuur faktura"
    " document documento doc faktury kvitto paragon paragonu nf nfe vbeln",
    "transaction": "transaction trans txn tx transaktion transaccion transacao transazione transactie transakcji",
    "sale": "sale selling purchase shop sold bought gift donation contribution giving opportunity kauf einkauf"
    " verkauf spende achat vente don compra venta venda donacion acquisto vendita aankoop verkoop kop zakupu sprzedazy",
    "paid": "paid payment charge processed captured settled receive pay paidout collected deposited financial livemode"
    " bezahlt zahlung paye payee paiement pagado pago pagamento pagato betaald betaling betald",
    "line": "line lineitem detail row position pos zeile ligne linea linha riga righe regel",
    # What
    "product": "product prod article sku upc colupc ean gtin barcode stockcode cds produkt produktu artikel produit"
    " producto articulo produto artigo prodotto prodotti articolo articoli vara service matnr asin isbn plu material"
    " goods",
    "variant": "variant variation",
    "item": "item",
    "brand": "brand l5 marke marque marca marchio merk varumarke marka",
    "maker": "manufacturer vendor maker supplier mfr mfg producer publisher hersteller lieferant fabricant fournisseur"
    " fabricante proveedor fornecedor produttore fornitore fabrikant leverancier producent",
    "choice": "choice chosen",
    "category": "category class categories cat commodity module kategorie warengruppe categorie famille categoria"
    " familia kategori kategoria",
    "sub": "sub unter sous sotto",
    "group": "group gruppe groupe grupo gruppo groep",
    "market": "market",
    # How much
    "quantity": "quantity qty units packs items numberof numof noof menge anzahl stuck stueck quantite qte cantidad"
    " unidades quantidade qtd qtde quantita qta pezzi aantal antal antall ilosc fkimg kwmeng",
    "amount": "amount amt value betrag wert montant valeur importe monto valor importo valore bedrag waarde belopp"
    " belob belop kwota wartosc vlr netwr",
    "revenue": "revenue spend spent expenditure dollar turnover umsatz ca ingresos receita ricavo omzet",
    "total": "total tot subtotal grand sum extended ext gesamt summe totale totaal summa suma",
    "net": "net netto neto ht excltax exclvat exclbtw exklmwst siniva liquido taxexcl taxexcluded extax exvat exclgst"
    " pretax beforetax withouttax excludingtax excludingvat horstaxe",
    "gross": "gross brutto bruto ttc incltax inclvat inclbtw inklmwst coniva taxincl taxincluded inctax incvat inclgst"
    " withtax includingtax includingvat",
    "converted": "converted base home settlement reporting functional lcy balancecurrency basecurrency homecurrency",
    "percent": "percent percentage pct perc prozent pourcentage porcentaje percentual procent",
    "price": "price rate vk pvp preis prix precio preco prezzo prijs pris cena",
    "unit": "unit each per einzel unitaire unitario stuk jednostkowa",
    "currency": "currency wahrung waehrung devise moneda moeda valuta waluta waerk",
    "weight": "weight projectionfactor gewicht poids peso",
    "version": "ver version",
    # What became of it
    "status": "status stage outcome result statut etat estado situacao stato esito",
    "state": "state",
    "type": "type kind typ art tipo soort",
    "flag": "flag ind indicator kz kennzeichen",
    "cancelled": "cancel cancelled canceled cancellation void deleted revoked storno storniert stornato annule annulee"
    " annulation cancelado cancelada anulado anulada annullato annullata geannuleerd makulerad avbruten anulowane"
    " fksto vervallen",
    "refunded": "refund return reversed reversal chargeback chargedback dispute writeoff writtenoff nsf creditnote"
    " creditmemo restocked retoure retourniert erstattet erstattung gutschrift ruckgabe rembourse remboursee"
    " remboursement retour retourne avoir reembolso reembolsado devuelto devolucion abono devolvido devolucao"
    " estornado rimborsato rimborso reso notadicredito notadecredito creditnota kreditnota terugbetaald geretourneerd"
    " retur returnerad aterbetald zwrot",
    "browsed": "view pageview click impression wishlist cart",
    "promised": "pledge pledged promised softcredit quote quotation estimate proforma prospecting prospect angebot"
    " devis presupuesto orcamento preventivo offerte offert inkind",
    "failed": "lost uncollectible refused incomplete noshow aborted timeout spam duplicate failed fail failure"
    " declined denied rejected bounced expired abandoned draft unavailable fraud fraudulent blocked error trash"
    " dropped unsuccessful fehlgeschlagen abgelehnt abgebrochen echoue echec refuse refusee fallido rechazado recusado"
    " fallito rifiutato mislukt ko",
    "test": "test sandbox",
    "reason": "reason grund motif motivo reden",
    "ledger": "payout transfer withdrawal adjustment conversion reserve",
    "partial": "partial partially partly teilweise partiel partiellement parcial parcialmente parziale",
    "not": "not nicht non niet",
    "done": "complete completed success succeeded successful approved confirmed cleared ok done finished won accepted"
    " settling abgeschlossen termine terminee valide validee completado concluido completato voltooid afgerond"
    " zrealizowane",
    "shipped": "fulfill fulfilled shipped delivered dispatched pickedup posted active acknowledged versendet"
    " versandt geliefert livre livree expedie expediee entregado enviado entregue consegnato spedito verzonden"
    " geleverd levererad",
    "kind_of_gift": "renewal recurring memorial",
    "valid": "valid gultig gueltig geldig",
    "open": "pending processing open new hold authorized authorised unfulfilled awaiting progress unpaid overdue sent"
    " unshipped packed picking picked preparing ready transit backorder submitted waiting onhold offen bearbeitung"
    " attente cours pendiente pendente attesa behandeling",
    # Words that make a column, or a table, about something other than the purchase
    "aside": "lifetime remaining ship birth dob join signup registered registration updated modified due expiry start"
    " end first last since launch cost cogs ek margin profit balance store staff employee cashier seller liefer geburt"
    " naissance nacimiento nascita postal postcode zip zipcode plz hour dow weekday cvc cvv avs",
    "parent": "parent",
    "tax": "tax taxes vat gst mwst ust tva iva btw moms",
    "carriage": "freight postage shipping delivery carriage tip gratuity lieferung versand versandkosten porto"
    " livraison envio entrega frete spedizione consegna verzendkosten frakt",
    "discount": "discount disc markdown rabat sconti rabatt remise descuento desconto sconto korting",
    "fee": "fee fees commission gebuhr gebuehr frais comision",
    "related": "review rating inventory coupon promotion campaign shipment",
}
_CONCEPT = {word: concept for concept, words in _WORDS.items() for word in words.split()}
_CONCEPT |= dict.fromkeys([*_CURRENCIES, *_MINOR_UNITS], "")
_ENDINGS = ("s", "es", "n", "en", "e", "ed", "d")
_LEXICON = {word + end: concept for word, concept in _CONCEPT.items() if len(word) > 3 for end in _ENDINGS} | _CONCEPT
_UNDECOMPOSED = str.maketrans({"ł": "l", "ø": "o", "æ": "ae", "#": " no ", "%": " percent "})


@cache
def concepts(name: str) -> Concepts:
    """A word that is not in the vocabulary stands for itself, in the singular, after a `?`."""
    words = _words(re.sub(r"(?<=\S) ?[(\[].*[)\]]$", "", name[:100]))
    found = set(_split("".join(words)) or (each for word in _paired(words) for each in _split(word) or _unknown(word)))
    # Brackets usually hold a unit or a remark, but may tell `Amount (net)` from `Amount`.
    if remark := re.search(r"(?<=\S) ?[(\[]([^(\[]+)[)\]]$", name[:100]):
        found |= concepts(remark[1]) & {"net", "gross", "email", *["id"] * (_words(remark[1])[-1:] == ["id"])}
    if "discount" in found and "%" in name:
        found.add("percent")
    if "item" in found:
        found = found - {"item"} | {"line" if found & {"order", "invoice", "sale", "transaction"} else "product"}
    return frozenset(found - {""})


def minor_unit(name: str) -> int:
    """How many of a column's units make one of the currency, if its name says."""
    return max((_MINOR_UNITS.get(word, 1) for word in _words(name)), default=1)


def names_currency(name: str) -> bool:
    return not _CURRENCIES.isdisjoint(_words(name))


def _words(name: str) -> list[str]:
    """Without accents, and without the marks of a custom field in Salesforce, as in `npsp__Amount__c`."""
    plain = re.sub(r"^[a-z\d]+__(?=.*__c$)|__c$|(?i:(?<=minor)[ _]?units?)|(?<=[a-z])(?=[A-Z])", " ", name).casefold()
    letters = unicodedata.normalize("NFKD", plain.translate(_UNDECOMPOSED))
    return re.findall(r"[^\W_]+", "".join(each for each in letters if not unicodedata.combining(each)))


def rank(found: Concepts, rules: Sequence[str]) -> int | None:
    """The place of the first rule that fits.

    A rule lists the concepts that a name must have, and it may have no others. `a/b` is either or both, a closing `?`
    makes one optional, and `*` allows unknown words.
    """
    for place, rule in enumerate(rules):
        terms = [(set(term.rstrip("?").split("/")), term[-1] in "?*") for term in rule.split()]
        spare = found.difference(*(choices for choices, _ in terms))
        is_complete = all(is_optional or choices & found for choices, is_optional in terms)
        if found and is_complete and all("*" in rule and each[0] == "?" for each in spare):
            return place
    return None


def is_unknown(found: Concepts) -> bool:
    """Whether a name says nothing of what its column holds."""
    return all(each[0] == "?" or each == "id" for each in found)


def _paired(words: list[str]) -> list[str]:
    """Two words that the vocabulary has as one, such as `credit note`, are one."""
    paired = words[:1]
    for word in words[1:]:
        paired[-1:] = [paired[-1] + word] if paired[-1] + word in _CONCEPT else [paired[-1], word]
    return paired


@cache
def _split(word: str) -> tuple[str, ...]:
    """The concepts of the fewest known words that make up a compound."""
    if word in _LEXICON:
        return (_LEXICON[word],)
    halves = ((word[:cut], word[cut:]) for cut in range(len(word) - 2, 1, -1))
    parts = ((head, tail) for head, tail in halves if _is_part(head) and (_is_part(tail) or tail not in _LEXICON))
    return min(((_LEXICON[head], *_split(tail)) for head, tail in parts if _split(tail)), key=len, default=())


def _is_part(word: str) -> bool:
    """Articles and the like would split too many words: `idle` is not `id` and `le`."""
    return bool(_LEXICON.get(word)) or word in ("of", "is", "bill", "billing", "cents")


def _unknown(word: str) -> tuple[str, ...]:
    if (stem := re.sub(r"(?<=....)(code|kod|number|nummer|nr)$", "", word)) != word:
        return (*_unknown(stem), "id")
    return ("?" + re.sub(r"(?<=..)(ies|[aeo]?s|en|[aeioy])$", "", word),)
