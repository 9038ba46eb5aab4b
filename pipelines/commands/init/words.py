"""The words that `init` knows, by concept.

They are in English, then German, French, Spanish, Portuguese, Italian, Dutch, the Nordic languages and Polish, without
accents. A few are the names of SAP's fields. Two words that are one concept are written as one, as in `creditnote`.
"""

WORDS = {
    "": "de del della di da do du des der d of the la le el van is has was utc gmt local to in billing bill dim fact"
    " fct tbl stg raw export header olist dataset csv pseudo sell money wp wc uom field or ou oder fully i18n"
    " translation translations lang",
    "id": "id ids key code no n nr nbr num number ref reference cd uc uuid guid pk fk sk hash nummer numero nro codigo"
    " cod codice identifier identifiant identificador kod numer uid cde",
    "unique": "unique unified global",
    "name": "name fullname title label desc descr description bezeichnung nom libelle designation nombre descripcion"
    " nome descricao descrizione intitule naam omschrijving namn navn nazwa",
    # Who
    "household": "household hh hshd panelist panellist panel pan haushalt menage foyer hogar famiglia huishouden",
    "customer": "customer cust client shopper member consumer buyer purchaser payer donor constituent supporter patron"
    " partner debtor debitor subscriber respondent guest patient kunde kd kaufer kaeufer mitglied spender acheteur"
    " adherent donateur cliente comprador socio donante doador donatore clienti klant lid kund medlem asiakas klient"
    " klienta cli clie cte relatie tiers cpf cnpj kunnr kunag giver contributor backer attendee diner passenger rider"
    " student player visitor cardholder const sender party",
    "account": "account acct user loyalty lylty card loyaltycard contact person profile iban username konto benutzer"
    " karte compte utilisateur carte fidelite usuario cuenta tarjeta utente tessera gebruiker pasnummer pasnr kaart"
    " kort karta people individual envelope env",
    "email": "email emailaddress mail emailadresse emailadres courriel correo correoelectronico epost",
    "phone": "phone mobile telephone telefon telefono telefoon contactnumber contactno cell msisdn tel",
    "address": "address addresses addr adresse direccion indirizzo endereco adres street",
    # When
    "date": "date closedate when datetime timestamp ts dt at on time datum zeitpunkt zeit uhrzeit tijd heure hora ora"
    " am fecha data dato dte",
    "created": "created creation add added inserted entered erstellt creado create started initiated criacao creacion"
    " creazione erstellung creato",
    "placed": "placed issued issue emissao emision emissione",
    "day": "day tag jour dia giorno dag",
    "week": "week wk yyyyww woche kw kalenderwoche semaine semana settimana vecka uge tydzien",
    "month": "month yyyymm monat mois mes mese maand manad miesiac",
    "quarter": "quarter qtr quartal trimestre kwartaal",
    "year": "year yr jahr annee ano anno jaar rok",
    "period": "period periode periodo wave",
    # The occasion
    "basket": "trip basket visit warenkorb panier cesta",
    "order": "order bestellung bestell auftrag commande pedido orden encomenda ordine ordini bestelling bestel ordre"
    " zamowienie zamowienia booking checkout checkedout",
    "invoice": "invoice receipt ticket rechnung beleg bon facture factura fatura fattura scontrino factuur faktura"
    " document documento doc faktury kvitto paragon paragonu nf nfe vbeln",
    "transaction": "transaction trans txn tx transaktion transaccion transacao transazione transactie transakcji trn"
    " tran trx",
    "sale": "sale selling purchase shop sold bought gift donation contribution giving opportunity kauf einkauf verkauf"
    " spende achat vente don compra venta venda donacion acquisto vendita aankoop verkoop kop zakupu sprzedazy buy",
    "paid": "paid payment charge processed captured receive pay collected financial livemode bezahlt zahlung paye"
    " payee paiement pagado pago pagamento pagato betaald betaling betald payed capture received accredited cashed"
    " contabilizzato incassato encaisse cobrado acreditado verbucht gebucht ontvangen oplacone payin faturado recebida"
    " recebido overpaid wplata wplaty platnosc platnosci oplacona zaplacone regle reglee reglement recu recue erhalten"
    " eingegangen ricevuto recibido betalt mottagen collection",
    "settled": "settle settled settling deposit deposited paidout banked released funded reconciled liquidado"
    " abgerechnet",
    "line": "line lineitem detail row position pos zeile ligne linea linha riga righe regel",
    # What
    "product": "product prod article sku upc colupc ean gtin barcode stockcode cds produkt produktu artikel produit"
    " producto articulo produto artigo prodotto prodotti articolo articoli vara service matnr asin isbn plu material"
    " goods",
    "variant": "variant variation",
    "item": "item itens",
    "brand": "brand l5 marke marque marca marchio merk varumarke marka",
    "maker": "manufacturer vendor maker supplier mfr mfg producer publisher hersteller lieferant fabricant fournisseur"
    " fabricante proveedor fornecedor produttore fornitore fabrikant leverancier producent roaster brewery winery"
    " distillery designer imprint",
    "choice": "choice chosen",
    "category": "category class categories cat commodity module kategorie warengruppe categorie famille categoria"
    " familia kategori kategoria categ",
    "sub": "sub unter sous sotto",
    "group": "group gruppe groupe grupo gruppo groep",
    "market": "market",
    # How much
    "quantity": "quantity qty units packs items numberof numof noof menge anzahl stuck stueck quantite qte cantidad"
    " unidades quantidade qtd qtde quantita qta pezzi aantal antal antall ilosc fkimg kwmeng count cnt pcs pieces",
    "amount": "amount amt value betrag wert montant valeur importe monto valor importo valore bedrag waarde belopp"
    " belob belop kwota wartosc vlr netwr vl",
    "revenue": "revenue spend spent expenditure dollar turnover umsatz ca ingresos receita ricavo omzet",
    "total": "total tot subtotal grand sum extended ext gesamt summe totale totaal summa suma",
    "net": "net netto neto ht excltax exclvat exclbtw exklmwst siniva liquido taxexcl taxexcluded extax exvat exclgst"
    " pretax beforetax withouttax excludingtax excludingvat horstaxe pretaxes untaxed",
    "gross": "gross brutto bruto ttc incltax inclvat inclbtw inklmwst coniva taxincl taxincluded inctax incvat inclgst"
    " withtax includingtax includingvat posttax posttaxes aftertax",
    "converted": "converted base home reporting functional lcy balancecurrency basecurrency homecurrency settlement",
    "percent": "percent percentage pct perc prozent pourcentage porcentaje percentual procent",
    "price": "price rate vk pvp preis prix precio preco prezzo prijs pris cena",
    "unit": "unit each per einzel unitaire unitario stuk jednostkowa porunidad unidad",
    "currency": "currency wahrung waehrung devise moneda moeda valuta waluta waerk",
    "weight": "weight projectionfactor gewicht poids peso",
    "version": "ver version",
    "rank": "sort seq sequence seqn rank",
    # What became of it
    "status": "status stage outcome result statut etat estado situacao stato esito disposition sts",
    "state": "state",
    "type": "type kind typ art tipo soort",
    "flag": "flag ind indicator kz kennzeichen mode yn",
    "cancelled": "cancel cancelled canceled cancellation void deleted revoked storno storniert stornato annule annulee"
    " annulation cancelado cancelada anulado anulada annullato annullata geannuleerd makulerad avbruten anulowane"
    " fksto vervallen voided reverse correction skipped withdrawn stopped delete anulowana anulowano widerrufen"
    " abgesagt annulering annullerad deactivated",
    "refunded": "refund return reversed reversal chargeback chargedback dispute writeoff writtenoff nsf creditnote"
    " creditmemo restocked retoure retourniert erstattet erstattung gutschrift ruckgabe rembourse remboursee"
    " remboursement retour retourne avoir reembolso reembolsado devuelto devolucion abono devolvido devolucao"
    " estornado rimborsato rimborso reso notadicredito notadecredito creditnota kreditnota terugbetaald geretourneerd"
    " retur returnerad aterbetald zwrot rebate rebated contested clawback opposition impaye rucklastschrift"
    " ruecklastschrift recalled estornada disputa disputada zwrocone zwrocona zwrotu zuruckerstattet ruckerstattung"
    " restituito teruggeboekt gecrediteerd aterbetalning gestorneerd credited reversado",
    "browsed": "view pageview click impression wishlist cart carrito carrello carrinho winkelwagen koszyk",
    "promised": "pledge pledged promised softcredit quote quotation estimate proforma prospecting prospect angebot"
    " devis presupuesto orcamento preventivo offerte offert inkind schedule commitment noncash giftinkind planned"
    " expected",
    "failed": "lost uncollectible refused incomplete noshow aborted timeout spam duplicate failed fail failure"
    " declined denied rejected bounced expired abandoned draft unavailable fraud fraudulent blocked error trash"
    " dropped unsuccessful fehlgeschlagen abgelehnt abgebrochen echoue echec refuse refusee fallido rechazado recusado"
    " fallito rifiutato mislukt ko decline deny reject expire abort timedout insufficient invalid donothonor"
    " donothonour nothonored dishonored dishonoured notauthed errored unprocessed undeliverable negato negado denegado"
    " rejete rejeitado expirado scaduto abandonne abbandonato verlopen geweigerd afgebroken nekad odrzucona referral"
    " vencida vencido odrzucone nieudana nieudane wygasla abgelaufen fehler erreur echouee expiree errore falha falhou"
    " fallo caducado declinado misslyckad entwurf brouillon borrador bozza rascunho abandonado",
    "test": "test sandbox prueba teste essai",
    "reason": "reason grund motif motivo reden",
    "ledger": "payout transfer withdrawal adjustment conversion reserve disbursement remittance topup sweep virement"
    " auszahlung uitbetaling saque",
    "check": "verify verification validate cardcheck tokenization save",
    "partial": "partial partially partly teilweise partiel partiellement parcial parcialmente parziale parz",
    "not": "not nicht non niet brak nie nao ej",
    "done": "complete completed success succeeded successful approved confirmed cleared ok done finished won accepted"
    " abgeschlossen termine terminee valide validee completado concluido completato voltooid afgerond zrealizowane"
    " approval accept validated erfolgreich aprobado aprovado approvato eseguito reussi accepte geslaagd recorded"
    " transferred confirmada confirmado aprovada dokonana zakonczone zakonczona zrealizowana potwierdzone erledigt"
    " bestatigt bestaetigt confirme confirmee finalizado finalizzato concluso evaso confermato exitoso bevestigd"
    " gelukt slutford genomford godkand klar successfully aceptado",
    "shipped": "fulfill fulfilled shipped delivered dispatched pickedup posted active acknowledged versendet versandt"
    " geliefert livre livree expedie expediee entregado enviado entregue consegnato spedito verzonden geleverd"
    " levererad wyslane wyslana dostarczone odebrane verschickt zugestellt abgeholt retire retiree retirado ritirato"
    " bezorgd afgehaald skickad despatched",
    "kind_of_gift": "renewal recurring memorial repeat regular rebill subscription installment instalment monthly"
    " onetime oneoff offline horsligne",
    "valid": "valid gultig gueltig geldig",
    "open": "processing open new hold unfulfilled progress overdue sent unshipped packed picking picked preparing"
    " ready transit backorder submitted onhold offen bearbeitung cours behandeling scheduled nowe nowa neu nouveau"
    " nouvelle nuevo nuovo novo nieuw realizacji preparation preparacion preparazione lavorazione proceso processando",
    "authorized": "auth authorize authorise authorized authorised authorization authorisation authonly preauth"
    " preauthorization preauthorisation uncaptured autorizzato autorizado autorise autorisiert",
    "pending": "pending awaiting waiting unpaid pastdue unconfirmed attente pendiente pendente attesa ausstehend"
    " initial aguardando oczekuje oczekujaca oczekujace wait wartet unbezahlt wacht openstaand vantar obetald requires"
    " afwachting",
    # Words that make a column, or a table, about something other than the purchase
    "aside": "lifetime remaining ship birth dob join signup registered registration updated modified due expiry start"
    " end first last since launch cost cogs ek margin profit balance store staff employee cashier seller liefer geburt"
    " naissance nacimiento nascita postal postcode zip zipcode plz hour dow weekday validity acknowledgment"
    " acknowledgement marital check cheque chq vencimento vencimiento echeance scadenza falligkeit faelligkeit"
    " vervaldatum",
    "security": "cvc cvv avs cv cv2 csc eci secure 3ds 3d security risk",
    "parent": "parent",
    "by": "by",
    "tax": "tax taxes vat gst mwst ust tva iva btw moms",
    "carriage": "freight postage shipping delivery carriage tip gratuity lieferung versand versandkosten porto"
    " livraison envio entrega frete spedizione consegna verzendkosten frakt",
    "discount": "discount disc markdown rabat sconti rabatt remise descuento desconto sconto korting",
    "fee": "fee commission gebuhr gebuehr frais comision fees taxa tarifa",
    "tender": "visa mastercard mc amex americanexpress discover maestro jcb diners dankort paypal ideal bancontact"
    " sepa sofort klarna applepay googlepay creditcard debitcard upi pix boleto master",
    "related": "review rating inventory coupon promotion campaign role migration shipment",
}
